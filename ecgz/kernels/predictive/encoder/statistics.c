/* Small statistics by which the predictive encoder judges a lead. */
#include "statistics.h"

#include <math.h>

#include "../../common/selection.h"

enum { ROUGHNESS_SAMPLES = 256, RARE = 64, RADIX_BITS = 11 };

/* By continued fractions. `value` is from 0 to 2^32. */
Fraction nearest_fraction(double value, int64_t largest_denominator) {
    Fraction before = {1, 0}, best = {(int64_t)value, 1};
    for (double rest = value - floor(value); rest > 1e-12; rest -= floor(rest)) {
        rest = 1 / rest;
        const int64_t term =
            min64((int64_t)rest, (largest_denominator - before.denominator) / best.denominator);
        const Fraction next = {term * best.numerator + before.numerator,
                               term * best.denominator + before.denominator};
        if (term < (int64_t)rest) {
            const double error = fabs((double)best.numerator / (double)best.denominator - value);
            return term && fabs((double)next.numerator / (double)next.denominator - value) < error ? next
                                                                                                   : best;
        }
        before = best, best = next;
    }
    return best;
}

/* `offsets` from the least value are at most `span`. They are overwritten. */
static Histogram counted(Arena *arena, uint32_t *offsets, int64_t count, int32_t least, uint32_t span) {
    int32_t *counts = memset(NEW(arena, int32_t, span + 1), 0, (span + 1) * sizeof *counts);
    for (int64_t at = 0; at < count; at++) counts[offsets[at]]++;
    Histogram histogram = {0, count, (int32_t *)offsets, counts};
    for (uint32_t offset = 0; offset <= span && histogram.size < count; offset++) {
        histogram.values[histogram.size] = (int32_t)(offset + (uint32_t)least);
        histogram.size += (counts[histogram.size] = counts[offset]) != 0;
    }
    return histogram;
}

/* By counting or by a radix sort, of the offsets from the least value. */
Histogram histogram_of(Arena *arena, const int32_t *values, int64_t count) {
    uint32_t *sorted = NEW(arena, uint32_t, count), *spare = NEW(arena, uint32_t, count), span = 0;
    int32_t least = INT32_MAX;
    for (int64_t at = 0; at < count; at++) least = min32(least, values[at]);
    for (int64_t at = 0; at < count; at++) {
        sorted[at] = (uint32_t)values[at] - (uint32_t)least;
        span = sorted[at] > span ? sorted[at] : span;
    }
    if (span < 2 * count) return counted(arena, sorted, count, least, span);
    const int bits = bit_length(span | 1), passes = (bits + RADIX_BITS - 1) / RADIX_BITS;
    const uint32_t width = (uint32_t)((bits + passes - 1) / passes), mask = (1u << width) - 1;
    for (uint32_t pass = 0, shift = 0; pass < (uint32_t)passes; pass++, shift += width) {
        int32_t starts[(1 << RADIX_BITS) + 1] = {0};
        for (int64_t at = 0; at < count; at++) starts[((sorted[at] >> shift) & mask) + 1]++;
        for (uint32_t digit = 0; digit < mask; digit++) starts[digit + 1] += starts[digit];
        for (int64_t at = 0; at < count; at++) spare[starts[(sorted[at] >> shift) & mask]++] = sorted[at];
        uint32_t *emptied = sorted;
        sorted = spare, spare = emptied;
    }
    Histogram histogram = {0, count, (int32_t *)sorted, (int32_t *)spare};
    for (int64_t at = 0, end = 0; at < count; at = end) {
        while (end < count && sorted[end] == sorted[at]) end++;
        histogram.counts[histogram.size] = (int32_t)(end - at);
        histogram.values[histogram.size++] = (int32_t)(sorted[at] + (uint32_t)least);
    }
    return histogram;
}

/* About `wanted` places, or up to twice as many, at which some lead is not standing still: a flat line fits
   any grid or relation. So may every fifth sample of a ramp or an interpolated signal, so the strides vary.
 */
INLINE int32_t *find_moving(Arena *arena, const int32_t *samples, int64_t leads, int64_t length,
                            int64_t wanted, int gives_values, int64_t *count) {
    const int64_t stride = max64(length / wanted, 1);
    int32_t *some = NEW(arena, int32_t, length / stride + 1);
    int64_t found = 0;
    for (int64_t turn = 1, before = 0; (turn + 1) * stride <= length; turn++) {
        const int64_t at = turn * stride + scatter(turn, stride);
        int moves = 0;
        for (int64_t lead = 0; lead < leads; lead++)
            moves |= samples[lead * length + at] != samples[lead * length + before];
        some[found] = gives_values ? samples[at] : (int32_t)at;
        found += moves, before = at;
    }
    *count = found;
    return some;
}

int32_t *moving_places(Arena *arena, const int32_t *samples, int64_t leads, int64_t length, int64_t wanted,
                       int64_t *count) {
    return find_moving(arena, samples, leads, length, wanted, 0, count);
}

int32_t *moving_samples(Arena *arena, const int32_t *samples, int64_t length, int64_t wanted,
                        int64_t *count) {
    return find_moving(arena, samples, 1, length, wanted, 1, count);
}

/* All the bits that are set in the size of any first difference. */
VECTORISED(slope_bits, (const int32_t *samples, int64_t length, uint32_t *bits), (samples, length, bits)) {
    uint32_t any = 0;
    for (int64_t at = 1; at < length; at++) {
        const int32_t slope = difference_at(samples, at);
        any |= slope < 0 ? -(uint32_t)slope : (uint32_t)slope;
    }
    *bits = any;
}

/* The shift is the unit in which the steepest slopes fit 16 bits, unless that would drown the noise.
   A slope that never eases, as a clock's, must fit in any case. */
Texture texture_of(const int32_t *samples, int64_t length) {
    double sizes[2 * ROUGHNESS_SAMPLES];
    int64_t seen = 0, moving = 0, gentlest = length > 2 ? INT32_MAX : 0;
    for (int64_t at = 2, stride = (length / ROUGHNESS_SAMPLES) | 1; at < length; at += stride, seen++) {
        const int64_t slope = difference_at(samples, at);
        gentlest = min64(gentlest, max64(slope, -slope));
        sizes[moving] = fabs((double)(slope - difference_at(samples, at - 1)));
        moving += sizes[moving] > 0;
    }
    Texture texture = {0};
    if (moving > seen / RARE) /* a few spikes are left to escapes */
        texture.roughness = nth_smallest(sizes, moving, moving / 2) * fmax((double)moving / seen, 0.25);
    uint32_t slopes;
    slope_bits(samples, length, &slopes);
    const int noise = bit_length((uint64_t)(16 * texture.roughness) | 1),
              steepest = bit_length(slopes | 1) + 4;
    const int steady = bit_length((uint64_t)gentlest | 1) + 4;
    texture.shift = max32(max32(min32(steepest - 15, noise - 5), max32(noise - 10, steady - 14)), 0);
    return texture;
}
