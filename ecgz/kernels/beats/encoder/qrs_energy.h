/* The beat detector's front end: a lead's band-passed slope energy, and its levels in each second. */
#ifndef ECGZ_QRS_ENERGY_H
#define ECGZ_QRS_ENERGY_H

#include "../../common/common.h"

enum {
    TILE = 64,     /* filter outputs made at a time: few enough to stay in registers */
    GROUPS = 1024, /* slopes made at a time: few enough to stay in the cache */
    LONGEST_SECOND = 100,
    SPARSE = 40, /* room for every third energy of a second */
};

INLINE int32_t median3(int32_t a, int32_t b, int32_t c) { return max32(min32(a, b), min32(max32(a, b), c)); }

INLINE int32_t median5(int32_t a, int32_t b, int32_t c, int32_t d, int32_t e) {
    return median3(max32(min32(a, b), min32(c, d)), min32(max32(a, b), max32(c, d)), e);
}

typedef struct {
    const int32_t *x;
    int64_t length, near, far; /* the length is above twice `far` */
} Lead;

typedef struct {
    const float *taps;
    int64_t size;
} Filter;

/* Samples `start` to `stop` as medians with those `near` and `far` to each side: no pacing spike is left. */
INLINE void despike(Lead lead, int64_t start, int64_t stop, int32_t *restrict out) {
    const int32_t *restrict x = lead.x;
    int64_t near = lead.near, far = lead.far, last = lead.length - 1 - far;
    int64_t first = clamp64(far, start, stop), end = clamp64(last + 1, first, stop);
#define MEDIAN_AT(i) median5(x[(i) - far], x[(i) - near], x[(i) + near], x[(i) + far], x[i])
    for (int64_t i = start; i < first; i++) out[i - start] = MEDIAN_AT(far);
    for (int64_t i = first; i < end; i++) out[i - start] = MEDIAN_AT(i);
    for (int64_t i = end; i < stop; i++) out[i - start] = MEDIAN_AT(last);
}

/* The change of the mean from each group of `factor` samples to the next: exact whatever the offset. */
INLINE void decimate(const int32_t *restrict x, int64_t count, int64_t factor, float *restrict slope) {
    float scale = 1.0f / (float)factor;
    for (int64_t i = 0; i < count; i++) {
        int32_t sum = 0;
        for (int64_t j = 0; j < factor; j++) sum += x[(i + 1) * factor + j] - x[i * factor + j];
        slope[i] = (float)sum * scale;
    }
}

/* Slopes 1 to `count` - 1 of the despiked and decimated lead. `scratch` holds GROUPS + 1 groups. */
INLINE void decimated_slope(Lead lead, int64_t count, int64_t factor, int32_t *scratch, float *slope) {
    for (int64_t start = 1; start < count; start += GROUPS) {
        int64_t groups = min64(GROUPS, count - start);
        despike(lead, (start - 1) * factor, (start + groups) * factor, scratch);
        switch (factor) { /* the usual factors, unrolled */
        case 1: decimate(scratch, groups, 1, slope + start); break;
        case 2: decimate(scratch, groups, 2, slope + start); break;
        case 3: decimate(scratch, groups, 3, slope + start); break;
        case 5: decimate(scratch, groups, 5, slope + start); break;
        default: decimate(scratch, groups, factor, slope + start);
        }
    }
}

/* Filters `count + size - 1` values to `count`, a multiple of TILE. `out` may be `x`, or start before it. */
INLINE void convolve(const float *x, int64_t count, Filter filter, int as_energy, float *out) {
    for (int64_t start = 0; start < count; start += TILE) {
        float sums[TILE] = {0};
        for (int64_t tap = 0; tap < filter.size; tap++)
            for (int64_t i = 0; i < TILE; i++) sums[i] += filter.taps[tap] * x[start + tap + i];
        if (as_energy) /* the sum of the squares of each pair */
            for (int64_t i = 0; i < TILE / 2; i++)
                out[start / 2 + i] = sums[2 * i] * sums[2 * i] + sums[2 * i + 1] * sums[2 * i + 1];
        else
            memcpy(out + start, sums, sizeof sums);
    }
}

INLINE int64_t whole_tiles(int64_t count) { return (count + TILE - 1) / TILE * TILE; }

INLINE int64_t energy_workspace(int64_t count, Filter band, Filter window) {
    return 2 * whole_tiles(count) + band.size + window.size;
}

/* `count` energies: the decimated slope, band-passed, squared, summed in pairs, and smoothed. */
INLINE void band_energy(Lead lead, int64_t count, int64_t factor, Filter band, Filter window,
                        int32_t *scratch, float *work, float *energy) {
    int64_t padded = whole_tiles(count);
    float *slope = work + window.size, *squares = work + window.size / 2; /* outputs trail the inputs */
    memset(work, 0, (size_t)(window.size + band.size) * sizeof *work);
    memset(slope + 2 * count, 0, (size_t)(2 * (padded - count) + band.size) * sizeof *work);
    decimated_slope(lead, 2 * count, factor, scratch, slope + band.size / 2);
    convolve(slope, 2 * padded, band, 1, squares);
    memset(squares + count, 0, (size_t)(padded - count + window.size) * sizeof *work);
    convolve(work, padded, window, 0, work);
    memcpy(energy, work, (size_t)count * sizeof *work);
}

/* For each second, the largest energy and one that a third of its energies stay below. Energies are
 * not negative, so their bits sort as they do. A last part of a second reaches back to be whole. */
INLINE void measure_levels(const float *energy, int64_t length, int64_t second, float *tops, float *floors) {
    int64_t size = min64(second, length), count = (size + 2) / 3;
    for (int64_t start = 0; start < length; start += second) {
        int32_t values[LONGEST_SECOND], top = 0, level = 0, sparse[SPARSE] = {0}, below[SPARSE] = {0};
        memcpy(values, energy + min64(start, length - size), (size_t)size * sizeof *values);
        for (int64_t i = 0; i < size; i++) top = max32(top, values[i]);
        for (int64_t i = 0; i < count; i++) sparse[i] = values[3 * i];
        for (int64_t i = 0; i < count; i++)
            for (int j = 0; j < SPARSE; j++) below[j] += values[3 * i] < sparse[j];
        for (int j = 0; j < SPARSE; j++)
            level = max32(level, below[j] <= (int32_t)(count / 3) ? sparse[j] : 0);
        memcpy(tops++, &top, sizeof top);
        memcpy(floors++, &level, sizeof level);
    }
}

#endif
