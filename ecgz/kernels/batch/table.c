/* Decoded leads to a table's rows, with the very arithmetic of ecgz/signals, so that all bits agree. */
#include <math.h>

#include "../common/transpose.h"
#include "batch.h"

#if HAS_AVX2
#include <immintrin.h>
#endif

enum { TILE = 128 }; /* rows that are converted and then transposed within the first-level cache */

/* A derived lead counts halves. Declines leads whose sum would need rounding or more than 32 bits. */
INLINE int derive(const Column *column, const Scale *scales, const int32_t *restrict one,
                  const int32_t *restrict two, int64_t count, int32_t *restrict halves, Scale *scale) {
    const Scale first = scales[column->signals[0]], second = scales[column->signals[1]];
    enum { NARROW = 1 << 27 };
    if (first.gain != second.gain || !(fabs(first.baseline) < NARROW && fabs(second.baseline) < NARROW))
        return 0;
    const int32_t zeros[] = {(int32_t)first.baseline, (int32_t)second.baseline};
    if (zeros[0] != first.baseline || zeros[1] != second.baseline) return 0;
    const int32_t weights[] = {(int32_t)column->weights[0], (int32_t)column->weights[1]};
    const int32_t codes[] = {(int32_t)first.invalid, (int32_t)second.invalid};
    const int32_t has_codes[] = {(int32_t)first.has_invalid, (int32_t)second.has_invalid};
    uint32_t spread = 0;
    for (int64_t at = 0; at < count; at++) {
        const int32_t is_gap =
            (has_codes[0] & (one[at] == codes[0])) | (has_codes[1] & (two[at] == codes[1]));
        const int32_t sum = weights[0] * (one[at] - zeros[0]) + weights[1] * (two[at] - zeros[1]);
        halves[at] = is_gap ? INT32_MIN : sum;
        spread |= (uint32_t)(one[at] + NARROW) | (uint32_t)(two[at] + NARROW);
    }
    *scale = (Scale){.gain = 2 * first.gain, .has_invalid = 1, .invalid = INT32_MIN};
    return spread < 2 * NARROW && isfinite(scale->gain);
}

/* Defines a function that writes the physical values of counts, with NaN for the invalid code. */
#define PHYSICAL(name, type)                                                                                 \
    INLINE void name(const int32_t *restrict counts, int64_t count, Scale scale, double factor,              \
                     type *restrict values) {                                                                \
        int32_t has_gaps = 0;                                                                                \
        for (int64_t at = 0; at < count; at++) {                                                             \
            values[at] = (type)((counts[at] - scale.baseline) / scale.gain * factor);                        \
            has_gaps |= counts[at] == (int32_t)scale.invalid;                                                \
        }                                                                                                    \
        for (int64_t at = 0; has_gaps && scale.has_invalid && at < count; at++)                              \
            if (counts[at] == scale.invalid) values[at] = NAN;                                               \
    }
PHYSICAL(to_floats, float)
PHYSICAL(to_doubles, double)

INLINE int to_shorts(const int32_t *restrict counts, int64_t count, int16_t *restrict values) {
    int32_t lost = 0;
    for (int64_t at = 0; at < count; at++) {
        values[at] = (int16_t)counts[at];
        lost |= values[at] ^ counts[at];
    }
    return !lost;
}

INLINE int64_t item_size(const Plan *plan) { return plan->type == FLOAT64 ? 8 : plan->type == INT16 ? 2 : 4; }

INLINE void fill_with_nan(const Plan *plan, int64_t count, void *values) {
    for (int64_t at = 0; at < count; at++)
        if (plan->type == FLOAT32)
            ((float *)values)[at] = NAN;
        else
            ((double *)values)[at] = NAN;
}

/* Writes up to a tile of one column, one value after another. */
INLINE int convert(const Plan *plan, const Column *column, const Scale *scales, const int32_t *samples,
                   int64_t stride, int64_t count, void *values) {
    if (!column->count) {
        fill_with_nan(plan, count, values);
        return 1;
    }
    const int32_t *counts = samples + column->leads[0] * stride;
    Scale scale = scales[column->signals[0]];
    int32_t halves[TILE];
    if (column->count == 2) {
        if (!derive(column, scales, counts, samples + column->leads[1] * stride, count, halves, &scale))
            return 0;
        counts = halves;
    }
    switch (plan->type) {
    case INT16: return to_shorts(counts, count, values);
    case INT32: memcpy(values, counts, (size_t)count * sizeof *counts); return 1;
    case FLOAT32: to_floats(counts, count, scale, column->factor, values); break;
    default: to_doubles(counts, count, scale, column->factor, values);
    }
    return scale.gain != 0; /* what an uncalibrated count is worth depends on the source's format */
}

INLINE int fill(const Plan *plan, const Scale *scales, const int32_t *samples, int64_t stride, int64_t row,
                int64_t count, char *table) {
    _Alignas(64) union {
        double doubles[MOST_COLUMNS * TILE];
        float floats[MOST_COLUMNS * TILE];
        int16_t shorts[MOST_COLUMNS * TILE];
    } memory;
    char *tile = (char *)&memory;
    const int64_t columns = plan->column_count, size = item_size(plan);
    for (int64_t done = 0; done < count; done += TILE) {
        const int64_t part = min64(TILE, count - done);
        for (int64_t column = 0; column < columns; column++) {
            char *values = plan->leads_first ? table + (column * plan->samples + row + done) * size
                                             : tile + column * TILE * size;
            if (!convert(plan, plan->columns + column, scales, samples + done, stride, part, values))
                return 0;
        }
        if (plan->leads_first) continue;
        char *rows = table + (row + done) * columns * size;
        /* With the size a constant, each copy is one instruction. */
        if (size == 2) transpose_to_rows(tile, TILE, columns, part, 2, rows);
        if (size == 4) transpose_to_rows(tile, TILE, columns, part, 4, rows);
        if (size == 8) transpose_to_rows(tile, TILE, columns, part, 8, rows);
    }
    return 1;
}

AVX2 static int fill_vector(const Plan *plan, const Scale *scales, const int32_t *samples, int64_t stride,
                            int64_t row, int64_t count, void *table) {
    return fill(plan, scales, samples, stride, row, count, table);
}

int fill_rows(const Plan *plan, const Scale *scales, const int32_t *samples, int64_t stride, int64_t row,
              int64_t count, void *table) {
    return ecgz_use_vectors ? fill_vector(plan, scales, samples, stride, row, count, table)
                            : fill(plan, scales, samples, stride, row, count, table);
}

void pad_rows(const Plan *plan, void *table) {
    const int64_t runs = plan->leads_first ? plan->column_count : 1, width = plan->column_count / runs;
    for (int64_t run = 0; run < runs; run++) {
        const int64_t first = (run * plan->samples + plan->rows) * width;
        fill_with_nan(plan, (plan->samples - plan->rows) * width, (char *)table + first * item_size(plan));
    }
}
