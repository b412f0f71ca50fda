/* Describes QRS complexes by quantised Hermite coefficients, with the scale and the shift chosen by
 * Lagrangian rate-distortion cost. No decoder uses this, so it may use floating point. */
#include <math.h>
#include <stdlib.h>

#include "../beat_index.h"
#include "../../common/selection.h"
#include "../../analysis/wide_beats.h"

/* Distortions are in squared quantiser steps. These were tuned for size and precision on MIT-BIH. */
#define STEP_SHARE 0.09f  /* the quantiser step, of the median norm of the complexes */
#define ROUNDING 0.3f     /* under 0.5, for a dead zone about the prediction */
#define BIT_COST 0.2f     /* the Lagrange multiplier */
#define BASIS_BITS 16.0f  /* to name another scale and shift, and to lose the prediction */
#define GAMMA_BITS 3.5f   /* a residual r takes about this times the root of |r| more bits than a 0 */
#define SEARCH_ABOVE 6.0f /* a cost under the last basis that no other is likely to beat */

enum {
    LENGTH = 51, /* of a complex: 200 ms at 250 Hz */
    PERIOD = 4,  /* milliseconds */
    WIDTH = 8,   /* floats that are worked on side by side */
    TILES = 7,
    PADDED = WIDTH * TILES,
    TIMES = PADDED + 2 * MOST_SHIFT, /* of a basis function: all that a shifted complex reaches */
    ENDS = 4,                        /* samples at each end whose means give the baseline */
    LAG = 2,                         /* of the slope that the spread is measured by */
    LAST_STEP = 127,
};

/* A banded resampling matrix: tile k of a complex comes from `taps` samples, the first at starts[k]. */
typedef struct {
    const float *weights; /* (taps, PADDED) */
    const int64_t *starts;
    int64_t taps, size; /* `size` samples are read about a peak */
} Resampler;

typedef float Complex[PADDED];

INLINE float dot(const float *a, const float *b) {
    float sums[WIDTH] = {0};
    for (int tile = 0; tile < PADDED; tile += WIDTH)
        for (int i = 0; i < WIDTH; i++) sums[i] += a[tile + i] * b[tile + i];
    return ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
}

/* The complex about a peak, less the line between the means of its ends. `near` holds r.size samples. */
INLINE void cut_complex(const int32_t *lead, int64_t length, int64_t peak, Resampler r, float *restrict near,
                        float *restrict complex) {
    int64_t first = peak - r.size / 2;
    if (first >= 0 && first + r.size <= length)
        for (int64_t i = 0; i < r.size; i++) near[i] = (float)(lead[first + i] - lead[peak]);
    else
        for (int64_t i = 0; i < r.size; i++)
            near[i] = (float)(lead[clamp64(first + i, 0, length - 1)] - lead[peak]);
    Complex sums = {0};
    for (int64_t tap = 0; tap < r.taps; tap++) {
        Complex samples;
        for (int tile = 0; tile < TILES; tile++)
            for (int i = 0; i < WIDTH; i++) samples[WIDTH * tile + i] = near[r.starts[tile] + tap];
        for (int i = 0; i < PADDED; i++) sums[i] += samples[i] * r.weights[PADDED * tap + i];
    }
    float left = 0, right = 0;
    for (int i = 0; i < ENDS; i++) left += sums[i] / ENDS, right += sums[LENGTH - 1 - i] / ENDS;
    float slope = (right - left) / (LENGTH - ENDS);
    for (int i = 0; i < PADDED; i++) complex[i] = sums[i] - left - slope * ((float)i - (ENDS - 1) / 2.0f);
    for (int i = LENGTH; i < PADDED; i++) complex[i] = 0;
}

INLINE int touches_gap(const uint8_t *gaps, int64_t length, int64_t peak, int64_t reach) {
    int64_t first = max64(peak - reach, 0);
    return memchr(gaps + first, 1, (size_t)(min64(peak + reach + 1, length) - first)) != NULL;
}

INLINE float spread_of(const float *complex, float energy) {
    Complex slope;
    for (int i = 0; i < LAG; i++) slope[i] = complex[i];
    for (int i = LAG; i < PADDED; i++) slope[i] = complex[i] - complex[i - LAG];
    return energy > 0 ? LAG * PERIOD * sqrtf(energy / (2 * dot(slope, slope))) : 0;
}

/* The centre of the complex's energy, in samples from its middle. */
INLINE int32_t centroid_of(const float *complex, float energy) {
    Complex moments;
    for (int i = 0; i < PADDED; i++) moments[i] = (float)i * complex[i];
    int32_t place = energy > 0 ? (int32_t)(dot(moments, complex) / energy + 0.5f) : LENGTH / 2;
    return (int32_t)clamp64(place - LENGTH / 2, -MOST_SHIFT, MOST_SHIFT);
}

/* The coefficients at one scale and shift. `basis` is (SCALES, ORDERS, TIMES). */
INLINE void project(const float *complex, const float *basis, int32_t scale, int32_t shift, float *values) {
    basis += scale * ORDERS * TIMES + MOST_SHIFT - shift;
    for (int n = 0; n < ORDERS; n++) values[n] = dot(complex, basis + n * TIMES);
}

INLINE int32_t quantised(float value, int32_t base) {
    float residual = value - (float)base, size = fabsf(residual) + ROUNDING;
    int32_t steps = (int32_t)(size < 2 * MOST_COEFFICIENT ? size : 2 * MOST_COEFFICIENT);
    return max32(min32(base + (residual < 0 ? -steps : steps), MOST_COEFFICIENT), -MOST_COEFFICIENT);
}

/* Quantises the complex at the beat's scale and shift. Returns the cost, less that of storing nothing. */
INLINE float try_basis(const float *complex, const float *basis, float per_step, const History *history,
                       Descriptor *beat) {
    float values[ORDERS], costs[ORDERS];
    int is_kept = keeps_basis(history, beat);
    project(complex, basis, beat->scale, beat->shift, values);
    for (int n = 0; n < ORDERS; n++) {
        float value = per_step * values[n];
        int32_t base = predicted(history, n) * is_kept, stored = quantised(value, base);
        float error = value - (float)stored, bits = GAMMA_BITS * sqrtf(fabsf((float)(stored - base)));
        beat->coefficients[n] = stored, costs[n] = error * error - value * value + BIT_COST * bits;
    }
    float cost = is_kept ? 0 : BIT_COST * BASIS_BITS;
    for (int n = 0; n < ORDERS; n++) cost += costs[n];
    return cost;
}

/* Fills in the scale, the shift and the coefficients of a beat whose wide flag is set. */
INLINE void describe(const float *complex, float energy, const float *basis, float per_step,
                     const History *history, Descriptor *beat) {
    float least = INFINITY;
    if (history->is_used) {
        beat->scale = history->scale, beat->shift = history->shift;
        least = try_basis(complex, basis, per_step, history, beat);
        if (least + energy * PERIOD * per_step * per_step < SEARCH_ABOVE) return;
    }
    Descriptor trial = {.wide = beat->wide, .shift = centroid_of(complex, energy)};
    for (; trial.scale < SCALES; trial.scale++) {
        float cost = try_basis(complex, basis, per_step, history, &trial);
        if (cost < least) least = cost, *beat = trial;
    }
}

/* No coefficients would mean no shape, so a complex that rounds to nothing keeps its largest. */
INLINE void keep_largest(const float *complex, const float *basis, Descriptor *beat) {
    float values[ORDERS];
    int largest = 0;
    project(complex, basis, beat->scale, beat->shift, values);
    for (int n = 1; n < ORDERS; n++) largest = fabsf(values[n]) > fabsf(values[largest]) ? n : largest;
    beat->coefficients[largest] = values[largest] < 0 ? -1 : 1;
}

INLINE float step_size(int64_t code) { return exp2f((float)code / 4 - 2); }

/* Returns the code of the quantiser step, 0 if every complex is flat, or -1 if memory is short. `gaps` has
 * `length` flags or none, the peaks lie within the lead, and `band` is a Resampler's taps, size and starts.
 */
INLINE int64_t describe_beats(const int32_t *lead, int64_t length, const uint8_t *gaps, int64_t has_gaps,
                              const int64_t *peaks, const int64_t *codewords, int64_t count,
                              const int64_t *band, const float *weights, const float *basis,
                              Descriptor *beats) {
    Resampler resampler = {weights, band + 2, band[0], band[1]};
    Complex *complexes = malloc((size_t)((PADDED + 2) * count + resampler.size) * sizeof(float));
    if (!complexes) return -1;
    float *energies = (float *)(complexes + count), *sorted = energies + count, *near = sorted + count;
    int64_t shaped = 0, code = 0;
    for (int64_t i = 0; i < count; i++) {
        cut_complex(lead, length, peaks[i], resampler, near, complexes[i]);
        if (has_gaps && touches_gap(gaps, length, peaks[i], resampler.size / 2))
            memset(complexes[i], 0, sizeof(Complex));
        energies[i] = dot(complexes[i], complexes[i]);
        if (energies[i] > 0) sorted[shaped++] = energies[i];
    }
    if (shaped) {
        float wanted = STEP_SHARE * sqrtf(PERIOD * nth_smallest_float(sorted, shaped, shaped / 2));
        code = clamp64((int64_t)(4 * log2f(wanted) + 8.5f), 1, LAST_STEP);
    }
    History histories[CLASSES][2] = {0};
    RecentBeats recent = {0};
    float per_step = 1 / step_size(code);
    for (int64_t i = 0; i < count; i++) {
        beats[i].wide = is_wide(&recent, spread_of(complexes[i], energies[i]));
        History *history = &histories[class_of(codewords[i])][beats[i].wide];
        describe(complexes[i], energies[i], basis, per_step, history, beats + i);
        if (energies[i] > 0 && !any_value(beats[i].coefficients, ORDERS))
            keep_largest(complexes[i], basis, beats + i);
        remember(history, beats + i);
    }
    free(complexes);
    return code;
}
DISPATCHED(describe_beats,
           (const int32_t *lead, int64_t length, const uint8_t *gaps, int64_t has_gaps, const int64_t *peaks,
            const int64_t *codewords, int64_t count, const int64_t *band, const float *weights,
            const float *basis, Descriptor *beats),
           (lead, length, gaps, has_gaps, peaks, codewords, count, band, weights, basis, beats))
