/* Pan and Tompkins's decision rules, on peaks whose heights are near 1 for a usual beat. */
#ifndef ECGZ_QRS_DECISION_H
#define ECGZ_QRS_DECISION_H

#include "../../common/common.h"

#define THRESHOLD_SHARE 0.36 /* of the way from the noise level to the signal level */
#define LEARNING_RATE 0.125  /* of the running levels; twice this for a beat found by searching back */
#define HIGHEST_BEAT 1.3     /* heights are limited, so that an artefact does not raise the threshold */
#define HIGHEST_NOISE 0.5
#define T_WAVE_SECONDS 0.36 /* a peak this soon after a beat, and under T_WAVE_SHARE of it, is its T wave */
#define T_WAVE_SHARE 0.6
#define FAST_PERIOD 0.6    /* seconds; at shorter periods the T wave is expected sooner, in proportion */
#define MISSED_PERIODS 1.6 /* a wait of so many periods starts the search back */
#define CLEAR_PERIODS 0.3  /* the search back leaves out the peaks that come this soon before its end */
#define SEARCHED_PEAKS 16

typedef struct {
    const double *times, *heights; /* seconds, rising */
    double signal, noise, period;  /* running levels of beats, of other peaks, and of the RR interval */
    int64_t last;                  /* the latest beat, or -1 */
    uint8_t *is_beat;
} Decision;

static double at_most(double value, double limit) { return value < limit ? value : limit; }

static double threshold(const Decision *d) { return d->noise + THRESHOLD_SHARE * (d->signal - d->noise); }

static int is_t_wave(const Decision *d, int64_t peak) {
    if (d->last < 0) return 0;
    double reach = d->period < FAST_PERIOD ? T_WAVE_SECONDS / FAST_PERIOD * d->period : T_WAVE_SECONDS;
    return d->times[peak] - d->times[d->last] < reach &&
           d->heights[peak] < T_WAVE_SHARE * d->heights[d->last];
}

static void accept(Decision *d, int64_t peak, double rate) {
    d->signal += rate * (at_most(d->heights[peak], HIGHEST_BEAT) - d->signal);
    if (d->last >= 0)
        d->period += LEARNING_RATE * (at_most(d->times[peak] - d->times[d->last], 2 * d->period) - d->period);
    d->is_beat[d->last = peak] = 1;
}

/* After too long a wait, takes the highest peak passed over, if it reaches half the threshold. */
static void search_back(Decision *d, int64_t stop, double now) {
    while (now - (d->last < 0 ? 0 : d->times[d->last]) > MISSED_PERIODS * d->period) {
        int64_t best = -1;
        for (int64_t peak = max64(d->last + 1, stop - SEARCHED_PEAKS); peak < stop; peak++) {
            if (is_t_wave(d, peak) || now - d->times[peak] < CLEAR_PERIODS * d->period) continue;
            if (best < 0 || d->heights[peak] > d->heights[best]) best = peak;
        }
        if (best < 0 || d->heights[best] < 0.5 * threshold(d)) return;
        accept(d, best, 2 * LEARNING_RATE);
    }
}

/* Marks the peaks that are beats. The signal ends at `end` seconds. */
static void decide_beats(const double *times, const double *heights, int64_t count, double end,
                         uint8_t *is_beat) {
    Decision d = {times, heights, .signal = 1.0, .noise = 0.1, .period = 0.8, .last = -1, is_beat};
    memset(is_beat, 0, (size_t)count);
    for (int64_t peak = 0; peak < count; peak++) {
        if (heights[peak] > threshold(&d) && !is_t_wave(&d, peak)) {
            search_back(&d, peak, times[peak]);
            accept(&d, peak, LEARNING_RATE);
        } else {
            d.noise += LEARNING_RATE * (at_most(heights[peak], HIGHEST_NOISE) - d.noise);
        }
    }
    search_back(&d, count, end);
}

#endif
