/* Beat periods and phases, the slopes around R peaks, and tones. */
#include "beats.h"

enum { PHASES = 32, SHORT_RUN = 32 };

enum Timing { REGULAR, EARLY, LATE };

/* An interval is unusual if it strays from the forecast by `threshold`/256 of it, but never for long. */
static int choose_timing(int64_t interval, const int64_t forecasts[3], int64_t threshold, int last,
                         int streak) {
    int64_t error = interval - forecasts[REGULAR], size = error < 0 ? -error : error,
            late_error = interval - forecasts[LATE];
    if (last == EARLY && 2 * (late_error < 0 ? -late_error : late_error) < size) return LATE;
    int timing = size * 256 <= threshold * forecasts[REGULAR] ? REGULAR : error < 0 ? EARLY : LATE;
    return timing == last && streak >= 3 ? REGULAR : timing;
}

/* Closed-loop DPCM of beat positions, in sixteenths of a sample. With a `threshold` it encodes: it sets
   timings and errors, and moves the positions to where a decoder will find them. With 0 it decodes.
   `terms` receives each beat's HISTORY regressors and their target, for fitting the weights. */
KERNEL ecgz_code_periods(int64_t *positions, int32_t *timings, int32_t *errors, const int64_t *steps,
                         int64_t count, int64_t typical, const int64_t *weights, int64_t threshold,
                         float *terms) {
    int64_t history[HISTORY], mean = 16 * typical, early = typical - typical / 4, excess[2] = {0, 0},
                              interval = typical;
    int last = REGULAR, streak = 0;
    for (int k = 0; k < HISTORY; k++) history[k] = typical;
    for (int64_t i = 1; i < count; i++) {
        int64_t sum = 32, centre = mean >> 4;
        for (int k = 0; k < HISTORY; k++) sum += weights[k] * (history[k] - centre);
        int64_t regular = clamp64(centre + (sum >> 6), 16, 1 << 26);
        int64_t late = last == EARLY ? 2 * regular - interval : regular;
        int64_t forecasts[3] = {regular, early, late + excess[last == EARLY]};
        if (threshold) {
            int64_t wanted = positions[i] - positions[i - 1];
            timings[i] = choose_timing(wanted, forecasts, threshold, last, streak);
            int64_t error = wanted - forecasts[timings[i]];
            errors[i] = (int32_t)((error + (error < 0 ? -steps[i] : steps[i]) * 7 / 16) / steps[i]);
            for (int k = 0; k < HISTORY; k++) *terms++ = (float)(history[k] - centre);
            *terms++ = (float)(wanted - centre);
        }
        int timing = (int)clamp64(timings[i], REGULAR, LATE);
        interval = clamp64(forecasts[timing] + errors[i] * steps[i], 16, 1 << 26);
        positions[i] = positions[i - 1] + interval;
        if (timing == EARLY) early += (interval - early) >> 2;
        if (timing == LATE) excess[last == EARLY] += (interval - forecasts[LATE]) >> 2;
        if (timing == REGULAR) mean += interval - centre;
        memmove(history + 1, history, sizeof history - sizeof *history);
        history[0] = timing == REGULAR ? interval : regular;
        streak = timing == last ? streak + 1 : 1;
        last = timing;
    }
    return 0;
}

/* Sets `slopes`, (beats, leads, 2 × half + 1), to the differences over 2 × lag samples around each peak. */
INLINE int64_t cut_slopes(const float *signal, int64_t leads, int64_t length, const int64_t *peaks,
                          int64_t count, int64_t half, int64_t lag, float *restrict slopes) {
    for (int64_t beat = 0; beat < count; beat++)
        for (const float *row = signal; row < signal + leads * length;
             row += length, slopes += 2 * half + 1) {
            int64_t first = peaks[beat] - half;
            if (first >= lag && peaks[beat] + half + lag < length)
                for (int64_t i = 0; i <= 2 * half; i++)
                    slopes[i] = row[first + i + lag] - row[first + i - lag];
            else
                for (int64_t i = 0; i <= 2 * half; i++)
                    slopes[i] = row[clamp64(first + i + lag, 0, length - 1)] -
                                row[clamp64(first + i - lag, 0, length - 1)];
        }
    return 0;
}
DISPATCHED(cut_slopes,
           (const float *signal, int64_t leads, int64_t length, const int64_t *peaks, int64_t count,
            int64_t half, int64_t lag, float *slopes),
           (signal, leads, length, peaks, count, half, lag, slopes))

/* Adds a tone to `out`, which holds `length` samples of each lead from `start` on. */
INLINE int64_t add_tone(int32_t *restrict out, int64_t leads, int64_t start, int64_t length,
                        const int32_t *carrier, int64_t segment, const int32_t *phasors, int64_t segments) {
    for (int64_t lead = 0; lead < leads; lead++, out += length, phasors += 2 * segments)
        for (int64_t k = start / segment; k < segments && k * segment < start + length; k++) {
            int64_t a = phasors[k], b = phasors[segments + k], first = k * segment - start;
            int64_t from = max64(-first, 0), stop = a | b ? min64(segment, length - first) : 0;
            if (a * a < 1 << 28 && b * b < 1 << 28) /* the usual case, in which 32 bits hold the sum */
                for (int64_t i = from; i < stop; i++)
                    out[first + i] +=
                        ((int32_t)a * carrier[i] + (int32_t)b * carrier[segment + i] + (1 << 18)) >> 19;
            else
                for (int64_t i = from; i < stop; i++)
                    out[first + i] +=
                        (int32_t)((a * carrier[i] + b * carrier[segment + i] + (1 << 18)) >> 19);
        }
    return 0;
}
DISPATCHED(add_tone,
           (int32_t *out, int64_t leads, int64_t start, int64_t length, const int32_t *carrier,
            int64_t segment, const int32_t *phasors, int64_t segments),
           (out, leads, start, length, carrier, segment, phasors, segments))

/* The phases of `length` samples from `start` on. Phase k + 1 begins `edges[k]` samples after a peak. */
KERNEL ecgz_mark_phases(uint8_t *phases, int64_t start, int64_t length, const int64_t *peaks,
                        const int64_t *handovers, int64_t count, const int64_t *edges) {
    for (int64_t beat = 0, at = 0; beat < count; beat++) {
        int64_t stop = beat + 1 < count ? clamp64(handovers[beat] - start, at, length) : length;
        for (int phase = 0; phase <= PHASES; phase++) {
            int64_t end = phase < PHASES ? clamp64(peaks[beat] + edges[phase] - start, at, stop) : stop;
            /* A run of fixed length needs no call, and the next one overwrites what is too much. */
            if (end - at <= SHORT_RUN && at + SHORT_RUN <= length)
                memset(phases + at, phase % PHASES, SHORT_RUN);
            else
                memset(phases + at, phase % PHASES, (size_t)(end - at));
            at = end;
        }
    }
    return 0;
}
