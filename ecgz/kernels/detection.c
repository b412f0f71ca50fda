/* The per-sample steps of the beat detector. Only the encoder uses them, so they may use floating point. */
#include <math.h>

#include "common.h"

#define PIECE 64 /* band-pass outputs made at a time: few enough to stay in registers */

INLINE int32_t lower(int32_t a, int32_t b) { return a < b ? a : b; }
INLINE int32_t higher(int32_t a, int32_t b) { return a > b ? a : b; }

INLINE int32_t median3(int32_t a, int32_t b, int32_t c) { return higher(lower(a, b), lower(higher(a, b), c)); }

INLINE int32_t median5(int32_t a, int32_t b, int32_t c, int32_t d, int32_t e) {
    return median3(higher(lower(a, b), lower(c, d)), lower(higher(a, b), higher(c, d)), e);
}

/* The median of the samples `near` and `far` to each side, which removes pacing spikes. */
INLINE int64_t despike(const int32_t *restrict x, int64_t length, int64_t near, int64_t far, int32_t *restrict out) {
    for (int64_t i = far; i < length - far; i++)
        out[i] = median5(x[i - far], x[i - near], x[i + near], x[i + far], x[i]);
    for (int64_t i = 0; i < far; i++) {
        out[i] = out[far];
        out[length - 1 - i] = out[length - 1 - far];
    }
    return 0;
}
DISPATCHED(despike, (const int32_t *x, int64_t length, int64_t near, int64_t far, int32_t *out),
           (x, length, near, far, out))

/* The differences between the means of `count` groups of `factor` samples: exact whatever the offset. */
INLINE int64_t decimated_slope(const int32_t *x, int64_t count, int64_t factor, float *slope) {
    int64_t previous = 0;
    float scale = 1.0f / (float)factor;
    for (int64_t i = 0; i < count; i++, x += factor) {
        int64_t sum = 0;
        for (int64_t j = 0; j < factor; j++) sum += x[j];
        slope[i] = i ? (float)(sum - previous) * scale : 0;
        previous = sum;
    }
    return 0;
}

KERNEL ecgz_decimated_slope(const int32_t *x, int64_t count, int64_t factor, float *slope) {
    switch (factor) { /* the usual factors, unrolled */
    case 2: return decimated_slope(x, count, 2, slope);
    case 3: return decimated_slope(x, count, 3, slope);
    case 5: return decimated_slope(x, count, 5, slope);
    default: return decimated_slope(x, count, factor, slope);
    }
}

/* Filters `count + size - 1` values to `count`, a multiple of PIECE, and sums the squares of each pair. */
INLINE int64_t band_energy(const float *x, int64_t count, const float *taps, int64_t size, float *energy) {
    for (int64_t start = 0; start < count; start += PIECE, x += PIECE, energy += PIECE / 2) {
        float band[PIECE] = {0};
        for (int64_t tap = 0; tap < size; tap++)
            for (int64_t i = 0; i < PIECE; i++) band[i] += taps[tap] * x[tap + i];
        for (int64_t i = 0; i < PIECE / 2; i++)
            energy[i] = band[2 * i] * band[2 * i] + band[2 * i + 1] * band[2 * i + 1];
    }
    return 0;
}
DISPATCHED(band_energy, (const float *x, int64_t count, const float *taps, int64_t size, float *energy),
           (x, count, taps, size, energy))

/* Pan and Tompkins's decision rules, on peaks whose heights are near 1 for a usual beat. */
typedef struct {
    const double *times, *heights; /* seconds, rising */
    double signal, noise, period;  /* running levels of beats, of other peaks, and of the RR interval */
    int64_t last;                  /* the latest beat, or -1 */
    uint8_t *is_beat;
} Decision;

static double threshold(const Decision *d) { return d->noise + 0.36 * (d->signal - d->noise); }

static int is_t_wave(const Decision *d, int64_t peak) {
    if (d->last < 0) return 0;
    double reach = d->period < 0.6 ? 0.6 * d->period : 0.36;
    return d->times[peak] - d->times[d->last] < reach && d->heights[peak] < 0.6 * d->heights[d->last];
}

static void accept(Decision *d, int64_t peak, double rate) {
    double height = d->heights[peak] < 1.3 ? d->heights[peak] : 1.3; /* an artefact must not blind us */
    d->signal += rate * (height - d->signal);
    if (d->last >= 0) {
        double interval = d->times[peak] - d->times[d->last];
        d->period += 0.125 * ((interval < 2 * d->period ? interval : 2 * d->period) - d->period);
    }
    d->is_beat[d->last = peak] = 1;
}

/* After too long a wait, takes the highest peak passed over, if it reaches half the threshold. */
static void search_back(Decision *d, int64_t stop, double now) {
    while (now - (d->last < 0 ? 0 : d->times[d->last]) > 1.6 * d->period) {
        int64_t best = -1;
        for (int64_t peak = max64(d->last + 1, stop - 16); peak < stop; peak++) {
            if (is_t_wave(d, peak) || now - d->times[peak] < 0.3 * d->period) continue;
            if (best < 0 || d->heights[peak] > d->heights[best]) best = peak;
        }
        if (best < 0 || d->heights[best] < 0.5 * threshold(d)) return;
        accept(d, best, 0.25);
    }
}

KERNEL ecgz_decide_beats(const double *times, const double *heights, int64_t count, double end, uint8_t *is_beat) {
    Decision d = {times, heights, 1.0, 0.1, 0.8, -1, is_beat};
    for (int64_t peak = 0; peak < count; peak++) {
        if (heights[peak] > threshold(&d) && !is_t_wave(&d, peak)) {
            search_back(&d, peak, times[peak]);
            accept(&d, peak, 0.125);
        } else {
            d.noise += 0.125 * ((heights[peak] < 0.5 ? heights[peak] : 0.5) - d.noise);
        }
    }
    search_back(&d, count, end);
    return 0;
}

/* Adds to each beat's row of 2 * reach + 1 scores how far the lead stands from its mean about that beat. */
INLINE int64_t score_peaks(const int32_t *x, int64_t length, const int64_t *centres, const float *weights,
                           int64_t count, int64_t reach, float *scores) {
    for (int64_t beat = 0; beat < count; beat++) {
        int64_t centre = centres[beat], sum = 0;
        int64_t start = max64(centre - 2 * reach, 0), stop = min64(centre + 2 * reach + 1, length);
        for (int64_t i = start; i < stop; i++) sum += (int64_t)x[i] - x[centre];
        double level = x[centre] + (double)sum / (double)(stop - start);
        float *row = scores + beat * (2 * reach + 1), weight = weights[beat];
        start = max64(centre - reach, 0), stop = min64(centre + reach + 1, length);
        for (int64_t i = start; i < stop; i++) {
            float height = (float)(x[i] - level);
            /* A trough counts half, so that of an R and an S wave of like size the R is always taken. */
            row[i - centre + reach] += weight * height * (0.75f * height + 0.25f * fabsf(height));
        }
    }
    return 0;
}
DISPATCHED(score_peaks,
           (const int32_t *x, int64_t length, const int64_t *centres, const float *weights, int64_t count,
            int64_t reach, float *scores),
           (x, length, centres, weights, count, reach, scores))
