/* The CDF 9/7 wavelet by integer lifting, without its scaling step. Sums wrap at 32 bits. */
#include "wavelet.h"

enum { RUN = 64 };              /* of values that are skipped together if all are zero */
enum { TILE = 1024, HALO = 8 }; /* in pairs of samples; four lifts carry a false edge two pairs far */

static const int32_t LIFT[4] = {-103949, -3472, 57862, 29066};

/* (factor × sum + 32768) >> 16, in parts that fit 32 bits and so fill a vector. */
INLINE int32_t scaled(int32_t factor, int32_t sum) {
    int32_t whole = (factor + 32768) >> 16, rest = factor - whole * 65536;
    return whole * sum + rest * (sum >> 16) + ((rest * (sum & 0xFFFF) + 32768) >> 16);
}

/* Even steps lift the high band from the low, odd steps the low from the high. Edges mirror. */
INLINE void lift(int32_t *restrict low, int32_t *restrict high, int64_t length, int step, int sign) {
    int64_t lows = (length + 1) / 2, highs = length / 2;
    int32_t factor = LIFT[step];
    if (step % 2 == 0) {
        for (int64_t i = 0; i < lows - 1; i++) high[i] += sign * scaled(factor, low[i] + low[i + 1]);
        if (highs == lows) high[highs - 1] += sign * scaled(factor, 2 * low[lows - 1]);
    } else {
        low[0] += sign * scaled(factor, 2 * high[0]);
        for (int64_t i = 1; i < highs; i++) low[i] += sign * scaled(factor, high[i - 1] + high[i]);
        if (lows > highs) low[lows - 1] += sign * scaled(factor, 2 * high[highs - 1]);
    }
}

INLINE void analyse(int32_t *restrict row, int32_t *restrict low, int64_t length) {
    int32_t *high = low + (length + 1) / 2;
    for (int64_t i = 0; i < length / 2; i++) low[i] = row[2 * i], high[i] = row[2 * i + 1];
    if (length % 2) low[length / 2] = row[length - 1];
    lift(low, high, length, 0, 1), lift(low, high, length, 1, 1);
    lift(low, high, length, 2, 1), lift(low, high, length, 3, 1);
    memcpy(row, low, (size_t)length * sizeof *row);
}

/* A tile at a time, which stays in the cache through all four lifts. The last tile is the longest, so that
   no output overtakes the high band that is still to be read. */
INLINE void synthesise(int32_t *restrict row, int32_t *restrict scratch, int64_t length) {
    const int64_t lows = (length + 1) / 2;
    memcpy(scratch, row, (size_t)lows * sizeof *row);
    for (int64_t first = 0, stop; first < lows; first = stop) {
        int32_t low[TILE + 3 * HALO], high[TILE + 3 * HALO];
        stop = first + TILE + 2 * HALO < lows ? first + TILE : lows;
        int64_t from = max64(first - HALO, 0), size = min64(2 * (stop + HALO), length) - 2 * from;
        memcpy(low, scratch + from, (size_t)(size + 1) / 2 * sizeof *row);
        memcpy(high, row + lows + from, (size_t)size / 2 * sizeof *row);
        if (any_value(high, size / 2)) lift(low, high, size, 3, -1);
        lift(low, high, size, 2, -1), lift(low, high, size, 1, -1), lift(low, high, size, 0, -1);
        for (int64_t i = first; i < min64(stop, length / 2); i++)
            row[2 * i] = low[i - from], row[2 * i + 1] = high[i - from];
        if (2 * stop > length) row[length - 1] = low[size / 2];
    }
}

/* In place. `length` must be at least 2^levels. */
INLINE int64_t wavelet(int32_t *rows, int32_t *scratch, int64_t count, int64_t length, int64_t levels,
                       int64_t inverse) {
    for (int32_t *row = rows; row < rows + count * length; row += length)
        for (int64_t pass = 0; pass < levels; pass++) {
            if (inverse)
                synthesise(row, scratch, ((length - 1) >> (levels - 1 - pass)) + 1);
            else
                analyse(row, scratch, ((length - 1) >> pass) + 1);
        }
    return 0;
}
DISPATCHED(wavelet,
           (int32_t *rows, int32_t *scratch, int64_t count, int64_t length, int64_t levels, int64_t inverse),
           (rows, scratch, count, length, levels, inverse))

/* total += source × factor / 2^bits, rounded, from `first` to `stop`. The two may be one row. */
INLINE void add_multiple(int32_t *total, const int32_t *source, int64_t first, int64_t stop, int32_t factor,
                         int64_t bits) {
    const int64_t half = ((int64_t)1 << bits) >> 1;
    for (; factor && first < stop; first += RUN) {
        if (first + RUN <= stop && !any_value(source + first, RUN)) continue;
        const int64_t end = min64(first + RUN, stop);
        INDEPENDENT
        for (int64_t i = first; i < end; i++)
            total[i] += (int32_t)((uint64_t)((int64_t)source[i] * factor + half) >> bits);
    }
}

/* With a factor for each band, of which the low 32 bits count. */
INLINE int64_t add_scaled(int32_t *total, const int32_t *source, const int64_t *edges, const int64_t *factors,
                          int64_t bands, int64_t bits) {
    for (int64_t band = 0; band < bands; band++)
        add_multiple(total, source, edges[band], edges[band + 1], (int32_t)factors[band], bits);
    return 0;
}
DISPATCHED(add_scaled,
           (int32_t *total, const int32_t *source, const int64_t *edges, const int64_t *factors,
            int64_t bands, int64_t bits),
           (total, source, edges, factors, bands, bits))

/* Adds `count` rows. `weights` has one for each, and then what each adds in the slow half of the bands. */
INLINE int64_t add_weighted_rows(int32_t *total, const int32_t *rows, const int64_t *weights, int64_t count,
                                 const int64_t *edges, int64_t bands, int64_t bits) {
    const int64_t middle = edges[bands / 2], length = edges[bands];
    for (int64_t row = 0; row < count; row++, rows += length) {
        add_multiple(total, rows, 0, middle, (int32_t)(weights[row] + weights[count + row]), bits);
        add_multiple(total, rows, middle, length, (int32_t)weights[row], bits);
    }
    return 0;
}
DISPATCHED(add_weighted_rows,
           (int32_t *total, const int32_t *rows, const int64_t *weights, int64_t count, const int64_t *edges,
            int64_t bands, int64_t bits),
           (total, rows, weights, count, edges, bands, bits))

INLINE int64_t round_to_counts(int32_t *restrict row, const int32_t *restrict model, int64_t length,
                               int64_t shift, int64_t offset, int64_t low, int64_t high) {
    if (!shift && offset > -(1 << 30) &&
        offset < 1 << 30) { /* the usual case, in which 32 bits hold the sum */
        for (int64_t i = 0; i < length; i++) {
            int32_t count = (row[i] >> 4) + (model[i] >> 4) + (((row[i] & 15) + (model[i] & 15) + 8) >> 4) +
                            (int32_t)offset;
            row[i] = min32(max32(count, (int32_t)low), (int32_t)high);
        }
        return 0;
    }
    for (int64_t i = 0; i < length; i++)
        row[i] = (int32_t)clamp64(((row[i] * ((int64_t)1 << shift) + model[i] + 8) >> 4) + offset, low, high);
    return 0;
}
DISPATCHED(round_to_counts,
           (int32_t *row, const int32_t *model, int64_t length, int64_t shift, int64_t offset, int64_t low,
            int64_t high),
           (row, model, length, shift, offset, low, high))

/* For the encoder: rows of counts to coefficients in sixteenths, times `factors`, which repeat every `period`
 * rows. */
INLINE int64_t scaled_wavelet(const float *rows, int32_t *restrict scratch, int64_t count, int64_t length,
                              int64_t levels, const float *factors, int64_t period, float *restrict out) {
    const float loudest = 1 << 24;
    for (int64_t row = 0; row < count; row++, rows += length, out += length) {
        for (int64_t i = 0; i < length; i++) {
            float value = 16 * rows[i] < loudest ? 16 * rows[i] : loudest;
            scratch[i] = (int32_t)(value > -loudest ? value : -loudest);
        }
        wavelet(scratch, scratch + length, 1, length, levels, 0);
        for (int64_t i = 0; i < length; i++) out[i] = (float)scratch[i] * factors[row % period * length + i];
    }
    return 0;
}
DISPATCHED(scaled_wavelet,
           (const float *rows, int32_t *scratch, int64_t count, int64_t length, int64_t levels,
            const float *factors, int64_t period, float *out),
           (rows, scratch, count, length, levels, factors, period, out))
