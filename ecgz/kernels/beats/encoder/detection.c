/* The beat detector, in one call. No decoder uses it, so it may use floating point. */
#include <math.h>
#include <stdlib.h>

#include "qrs_decision.h"
#include "qrs_energy.h"
#include "../../common/selection.h"

#define LEAST_CONTRAST 10.0f /* beats' energy over the energy between them; noise alone gives about 6 */
#define MOST_CONTRAST 300.0f /* beyond this a cleaner lead gets no more weight */
#define LEAST_ENERGY 0.02f   /* about what a step of one count leaves */
#define LEAST_BEAT 0.05f     /* of the lead's median beat: in a pause, P waves are not scaled up to beats */

enum { NEIGHBOURS = 4, BEAT_RANK = 3 }; /* local levels are order statistics over 2 * 4 + 1 seconds */

/* What depends on the sampling rate, as in detection.py. Energies are at half the decimated rate. */
typedef struct {
    int64_t near, far, factor;  /* the median filter's taps, and the decimation */
    int64_t second, refractory; /* in energies */
    int64_t reach;              /* from a peak of energy to its R peak, in samples */
    int64_t band_size, window_size;
} Timing;

INLINE float larger(float a, float b) { return a > b ? a : b; }

/* The place within `count` values that a place beyond their ends is the mirror image of. */
INLINE int64_t mirrored(int64_t place, int64_t count) {
    if (place >= 0 && place < count) return place;
    place = llabs(place) % max64(2 * (count - 1), 1);
    return place < count ? place : 2 * (count - 1) - place;
}

/* The value of the given rank among the one at `place` and its neighbours. */
INLINE float local_level(const float *values, int64_t count, int64_t place, int32_t rank) {
    float around[2 * NEIGHBOURS + 1], level = 0;
    int32_t below[2 * NEIGHBOURS + 1] = {0};
    for (int i = 0; i <= 2 * NEIGHBOURS; i++) around[i] = values[mirrored(place + i - NEIGHBOURS, count)];
    for (int i = 0; i <= 2 * NEIGHBOURS; i++)
        for (int j = 0; j <= 2 * NEIGHBOURS; j++) below[j] += around[i] < around[j];
    for (int i = 0; i <= 2 * NEIGHBOURS; i++) level = larger(level, below[i] <= rank ? around[i] : 0);
    return level;
}

/* For each second of a lead, the energy of a usual beat and how far it stands above the noise. */
INLINE void rate_lead(float *tops, float *floors, int64_t seconds, float *beats, float *quality) {
    for (int64_t i = 0; i + 1 < seconds; i++) tops[i] = larger(tops[i], tops[i + 1]); /* 2 s hold a beat */
    for (int64_t i = 0; i < seconds; i++) floors[i] += LEAST_ENERGY, beats[i] = tops[i];
    float least = LEAST_BEAT * nth_smallest_float(beats, seconds, seconds / 2);
    for (int64_t i = 0; i < seconds; i++) {
        float nearby = local_level(tops, seconds, i, BEAT_RANK);
        float noise = floors[mirrored(i - 1, seconds)] + floors[i] + floors[mirrored(i + 1, seconds)];
        float contrast = larger(3 * nearby / noise, 1);
        contrast = contrast < MOST_CONTRAST ? contrast : MOST_CONTRAST;
        beats[i] = larger(nearby, least) + LEAST_ENERGY;
        int is_usable = beats[i] > LEAST_CONTRAST * local_level(floors, seconds, i, NEIGHBOURS);
        quality[i] = is_usable ? contrast * sqrtf(contrast) : 0;
    }
}

/* Turns each lead's and second's quality into the weight under which the leads sum to 1 at a usual beat. */
INLINE void weigh_leads(const float *beats, int64_t leads, int64_t seconds, float *weights) {
    for (int64_t i = 0; i < seconds; i++) {
        float sum = 0;
        for (int64_t at = i; at < leads * seconds; at += seconds) sum += weights[at];
        for (int64_t at = i; at < leads * seconds; at += seconds)
            weights[at] = weights[at] / larger(sum, 1e-9f) / beats[at];
    }
}

/* The weights hold at the middle of each second, and change linearly in between. */
INLINE void add_weighted(const float *restrict energy, int64_t length, int64_t second, const float *weights,
                         int64_t seconds, float *restrict total) {
    float per_sample = 1.0f / (float)second;
    for (int64_t number = 0, start = 0; start < length; number++, start += second) {
        float weight = weights[number], before = weights[mirrored(number - 1, seconds)] - weight,
              after = weights[mirrored(number + 1, seconds)] - weight;
        for (int i = 0; i < (int)min64(second, length - start); i++) {
            float phase = ((float)i + 0.5f) * per_sample - 0.5f;
            float change = 0.5f * ((after - before) * phase + (after + before) * fabsf(phase));
            total[start + i] += energy[start + i] * fabsf(weight + change);
        }
    }
}

/* The places above 0 and above all within `reach`; of equals, the first. Returns how many. */
INLINE int64_t find_peaks(const float *x, int64_t length, int64_t reach, int64_t *peaks) {
    int64_t count = 0;
    for (int64_t at = 0; at < length; at += reach + 1) {
        /* Of a range no longer than the reach, only the highest place can be a peak. */
        int64_t best = at, stop = min64(at + reach + 1, length);
        float top = 0, before = 0, after = 0;
        for (int64_t i = at; i < stop; i++) best = x[i] > top ? i : best, top = larger(x[i], top);
        for (int64_t i = max64(best - reach, 0); i < at; i++) before = larger(x[i], before);
        for (int64_t i = stop; i < min64(best + reach + 1, length); i++) after = larger(x[i], after);
        if (top > before && top >= after) peaks[count++] = best;
    }
    return count;
}

/* Adds to 2 * reach + 1 scores how far the lead stands from its mean about the centre. */
INLINE void score_lead(Lead lead, int64_t centre, int64_t reach, float weight, int32_t *restrict near,
                       float *restrict scores) {
    int64_t first = max64(centre - 2 * reach, 0), count = min64(centre + 2 * reach + 1, lead.length) - first,
            sum = 0;
    despike(lead, first, first + count, near);
    int32_t origin = near[centre - first];
    for (int64_t i = 0; i < count; i++) sum += near[i] - origin;
    float level = (float)sum / (float)count;
    for (int64_t i = max64(centre - reach, 0); i < min64(centre + reach + 1, lead.length); i++) {
        float height = (float)(near[i - first] - origin) - level;
        /* A trough counts half, so that of an R and an S wave of like size the R is always taken. */
        scores[i - centre + reach] += weight * height * (0.75f * height + 0.25f * fabsf(height));
    }
}

/* The R peak within `reach` of a centre. The leads' weights lie `stride` apart. */
INLINE int64_t place_peak(Lead lead, int64_t leads, int64_t centre, int64_t reach, const float *weights,
                          int64_t stride, int32_t *scratch, float *scores) {
    memset(scores, 0, (size_t)(2 * reach + 1) * sizeof *scores);
    for (int64_t number = 0; number < leads; number++, lead.x += lead.length)
        score_lead(lead, centre, reach, weights[number * stride], scratch, scores);
    int64_t best = 1;
    float top = -1;
    for (int64_t i = 1; i < 2 * reach; i++) { /* the median left a flat top: smoothing finds its middle */
        float smooth = scores[i - 1] + scores[i] + scores[i + 1];
        best = smooth > top ? i : best, top = larger(smooth, top);
    }
    return clamp64(centre + best - reach, 0, lead.length - 1);
}

/* Returns the number of R peaks, or -1. `peaks` holds one for each refractory period; `taps` are those of
 * the band-pass and then of the smoothing window; `rate` is that of the energies. */
INLINE int64_t detect_beats(const int32_t *x, int64_t leads, int64_t length, const Timing *timing,
                            const float *taps, double rate, int64_t *peaks) {
    Timing t = *timing;
    if (t.second > LONGEST_SECOND) return -1;
    Filter band = {taps, t.band_size}, window = {taps + t.band_size, t.window_size};
    int64_t count = length / (2 * t.factor), seconds = (count + t.second - 1) / t.second;
    int64_t most_peaks = count / (t.refractory + 1) + 1;
    int64_t work_size = max64(energy_workspace(count, band, window), 2 * t.reach + 1);
    int64_t scratch_size = max64(min64(length, (GROUPS + 1) * t.factor), 4 * t.reach + 1);
    int64_t floats = (leads + 1) * (count + 2 * seconds) + work_size;
    double *times = malloc((size_t)(17 * most_peaks + 4 * (floats + scratch_size)));
    if (!times) return -1;
    double *heights = times + most_peaks;
    float *energy = (float *)(heights + most_peaks), *total = energy + leads * count;
    float *beats = total + count, *weights = beats + leads * seconds, *tops = weights + leads * seconds;
    float *floors = tops + seconds, *work = floors + seconds;
    int32_t *scratch = (int32_t *)(work + work_size);
    uint8_t *is_beat = (uint8_t *)(scratch + scratch_size);

    for (int64_t number = 0; number < leads; number++) {
        Lead lead = {x + number * length, length, t.near, t.far};
        band_energy(lead, count, t.factor, band, window, scratch, work, energy + number * count);
        measure_levels(energy + number * count, count, t.second, tops, floors);
        rate_lead(tops, floors, seconds, beats + number * seconds, weights + number * seconds);
    }
    weigh_leads(beats, leads, seconds, weights);
    memset(total, 0, (size_t)count * sizeof *total);
    for (int64_t number = 0; number < leads; number++)
        add_weighted(energy + number * count, count, t.second, weights + number * seconds, seconds, total);

    int64_t candidates = find_peaks(total, count, t.refractory, peaks), found = 0;
    for (int64_t i = 0; i < candidates; i++)
        times[i] = (double)peaks[i] / rate, heights[i] = sqrt((double)total[peaks[i]]);
    decide_beats(times, heights, candidates, (double)count / rate, is_beat);
    for (int64_t i = 0; i < candidates; i++) {
        if (!is_beat[i]) continue;
        int64_t centre = peaks[i] * 2 * t.factor + t.factor / 2, second = peaks[i] / t.second;
        peaks[found++] = place_peak((Lead){x, length, t.near, t.far}, leads, centre, t.reach,
                                    weights + second, seconds, scratch, work);
    }
    free(times);
    return found;
}
DISPATCHED(detect_beats,
           (const int32_t *x, int64_t leads, int64_t length, const Timing *timing, const float *taps,
            double rate, int64_t *peaks),
           (x, leads, length, timing, taps, rate, peaks))
