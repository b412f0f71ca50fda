/* A first estimate of a grid's step: the period of the histogram where it is densest. */
#include "grid_step.h"

#include <math.h>

#include "../../common/selection.h"
#include "statistics.h"

enum { NEIGHBOURS = 16, WIDEST_GAP = 512, MOST_HARMONIC = 4 };
enum { WELL_USED = 4 }; /* samples with each value, so that a value with none is missing and not just rare */

/* A histogram is smooth if the sizes of its second differences sum to less than this times its mass. */
static const double SMOOTH_JAGGEDNESS = 1.2;
/* Strengths in the spectrum are 1 where every value lies on the grid. */
static const float LEAST_STRENGTH = 0.5f;
/* Harmonics are about as strong as the fundamental, so that is the first bin with this share of the peak. */
static const float FUNDAMENTAL_SHARE = 0.8f;
/* The share of missing codes gives the alias's frequency to within this, in cycles a count. */
static const double ALIAS_REACH = 0.04;

typedef struct {
    int64_t count, negatives;
    uint32_t *offsets;
    float *weights, total;
} Peaks;

/* The sine of a phase in 2^-32 of a turn, by two parabolas. */
INLINE float sine(uint32_t phase) {
    const float turn = (float)(int32_t)phase * 0x1p-31f;
    return 4 * turn * (1 - fabsf(turn));
}

/* Adds the amplitude spectrum of the peaks `first` to `last`, at `count` frequencies in steps of `unit`. */
VECTORISED(add_spectrum,
           (const Peaks *peaks, int64_t first, int64_t last, uint32_t lowest, uint32_t unit, int64_t count,
            float *restrict strengths),
           (peaks, first, last, lowest, unit, count, strengths)) {
    float *restrict real = strengths + count, *restrict imaginary = real + count;
    memset(real, 0, 2 * (size_t)count * sizeof *real);
    for (int64_t peak = first; peak < last; peak++) {
        const float weight = peaks->weights[peak];
        const uint32_t advance = peaks->offsets[peak] * unit;
        uint32_t phase = advance * lowest;
        for (int64_t bin = 0; bin < count; bin++, phase += advance) {
            real[bin] += weight * sine(phase + (1u << 30));
            imaginary[bin] += weight * sine(phase);
        }
    }
    for (int64_t bin = 0; bin < count; bin++)
        strengths[bin] += sqrtf(real[bin] * real[bin] + imaginary[bin] * imaginary[bin]) / peaks->total;
}

static Peaks peaks_near(Arena *arena, const Histogram *histogram, int64_t centre, int64_t reach) {
    Peaks peaks = {0, 0, NEW(arena, uint32_t, histogram->size), NEW(arena, float, histogram->size), 0};
    for (int64_t at = 0; at < histogram->size; at++) {
        const int64_t offset = (int64_t)histogram->values[at] - histogram->values[centre];
        if (offset <= -reach || offset >= reach) continue;
        const float root = sqrtf((float)histogram->counts[at]);
        peaks.negatives += histogram->values[at] < 0;
        peaks.offsets[peaks.count] = (uint32_t)offset;
        peaks.total += peaks.weights[peaks.count++] = root * sqrtf(root);
    }
    return peaks;
}

static int64_t strongest(const float *strengths, int64_t first, int64_t end) {
    int64_t best = first;
    for (int64_t bin = first; bin < end; bin++) best = strengths[bin] > strengths[best] ? bin : best;
    return best;
}

/* Too wide a step for a spectrum is the least gap, if that is common. Rounding moves a gap by a count. */
static double wide_step(double *gaps, int64_t count) {
    const double least = nth_smallest(gaps, count, 0);
    double sum = 0, alike = 0;
    for (int64_t at = 0; at < count; at++)
        if (gaps[at] <= least + 1) sum += gaps[at], alike++;
    return 4 * alike > count ? sum / alike : 0;
}

/* The period of the values, in counts; 0 if they show none. */
double rough_step(Arena *arena, const Histogram *histogram) {
    const int32_t *values = histogram->values, *heights = histogram->counts;
    const int64_t centre = median_place(histogram);
    const int64_t first = max64(centre - NEIGHBOURS, 0),
                  last = min64(centre + NEIGHBOURS, histogram->size - 1);
    double gaps[2 * NEIGHBOURS], widest = 0, mass = heights[first], jaggedness = 0;
    int32_t lowest = heights[first];
    for (int64_t at = first + 1; at <= last; at++) {
        widest = fmax(widest, gaps[at - first - 1] = (double)values[at] - values[at - 1]);
        mass += heights[at], lowest = min32(lowest, heights[at]);
        if (at < last) jaggedness += fabs(heights[at - 1] - 2.0 * heights[at] + heights[at + 1]);
    }
    const int is_smooth = jaggedness < SMOOTH_JAGGEDNESS * mass;
    if (widest == 1 && is_smooth) return 0;
    const int64_t gap = (int64_t)nth_smallest(gaps, last - first, (last - first) / 2);
    if (gap > WIDEST_GAP) return wide_step(gaps, last - first);

    /* Bin b is b cycles in `size` counts. Rounding toward zero shifts the negative values, so the two sides
       are looked at apart. */
    const int64_t reach = 64 << bit_length((uint64_t)gap), size = 4 * reach, base = size / (2 * gap + 4);
    const int64_t count = min64(size / 2, MOST_HARMONIC * size / gap) + 1 - base;
    const uint32_t unit = (uint32_t)(((int64_t)1 << 32) / size);
    const Peaks peaks = peaks_near(arena, histogram, centre, reach);
    float *strengths = memset(NEW(arena, float, 3 * count), 0, (size_t)count * sizeof(float));
    add_spectrum(&peaks, 0, peaks.negatives, (uint32_t)base, unit, count, strengths);
    add_spectrum(&peaks, peaks.negatives, peaks.count, (uint32_t)base, unit, count, strengths);

    const float peak = strengths[strongest(strengths, 0, count)];
    /* A step under two counts shows as codes that are missing among well-used ones, and as an alias. */
    if (widest != 2 || lowest < WELL_USED || !is_smooth) {
        if (peak < LEAST_STRENGTH) return 0;
        int64_t bin = 0;
        while (strengths[bin] <= FUNDAMENTAL_SHARE * peak) bin++;
        return (double)size /
               (double)(base + strongest(strengths, bin, min64(bin + (base + bin) / 4 + 1, count)));
    }
    const double alias = 1 - (double)(last - first) / ((double)values[last] - values[first]);
    const int64_t from = (int64_t)((alias - ALIAS_REACH) * size) - base,
                  to = (int64_t)((alias + ALIAS_REACH) * size) - base;
    if (to < 0) return 1 / (1 - alias);
    return 1 /
           (1 - (double)(base + strongest(strengths, clamp64(from, 0, count - 1), min64(to, count))) / size);
}
