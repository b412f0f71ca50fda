/* Moves beats between the signal and their own time axis, and predicts where the next one falls. */
#include "common.h"

#if HAS_AVX2
#include <immintrin.h>
#endif

enum { TAPS = 8, HISTORY = 12, PIECE = 1024, RUN = 32, PHASES = 32 };

/* A delay of k/16 sample, in 4096ths; the taps lie from 3 before to 4 after. */
static const int32_t DELAY[16][TAPS] = {
    {0, 0, 0, 4096, 0, 0, 0, 0},
    {-12, 56, -187, 4042, 271, -104, 40, -10},
    {-23, 106, -345, 3941, 566, -210, 80, -19},
    {-33, 149, -472, 3795, 880, -313, 118, -28},
    {-41, 184, -569, 3609, 1207, -410, 152, -36},
    {-47, 210, -636, 3385, 1543, -498, 182, -43},
    {-51, 227, -674, 3128, 1880, -573, 207, -48},
    {-53, 235, -684, 2843, 2214, -631, 224, -52},
    {-54, 234, -669, 2537, 2537, -669, 234, -54},
    {-52, 224, -631, 2214, 2843, -684, 235, -53},
    {-48, 207, -573, 1880, 3128, -674, 227, -51},
    {-43, 182, -498, 1543, 3385, -636, 210, -47},
    {-36, 152, -410, 1207, 3609, -569, 184, -41},
    {-28, 118, -313, 880, 3795, -472, 149, -33},
    {-19, 80, -210, 566, 3941, -345, 106, -23},
    {-10, 40, -104, 271, 4042, -187, 56, -12},
};

/* One row of int64 for each beat. `origin` is where its window starts, in sixteenths of a sample. */
typedef struct {
    int64_t origin, start, stop, rise, fall, first_vector, vectors;
} Beat;

/* In 4096ths, `since` samples after the beat's start and `until` before its stop. */
INLINE int32_t fade(int32_t since, int32_t until, int32_t rise, int32_t fall) {
    int32_t weight = min32(min32(since * rise, until * fall), 65536) >> 4;
    return weight > 0 ? weight : 0;
}

/* The weighted sum of `count` vectors that lie `stride` apart, for `width` samples. */
INLINE void mix_run(const int32_t *vector, int64_t stride, const int32_t *weights, int64_t count, int width,
                    int32_t *restrict shape) {
    int32_t sums[RUN];
    for (int i = 0; i < width; i++) sums[i] = 1 << 13;
    for (int64_t k = 0; k < count; k++, vector += stride) {
        if (!weights[k]) continue;
#pragma GCC unroll 4
        for (int i = 0; i < width; i++) sums[i] += weights[k] * vector[i];
    }
    for (int i = 0; i < width; i++) shape[i] = sums[i] >> 14;
}

/* Whole runs stay in registers, so the last overlaps the one before it. */
INLINE void mix(const int32_t *vector, int64_t stride, const int32_t *weights, int64_t count, int length, int32_t *shape) {
    if (length < RUN) mix_run(vector, stride, weights, count, length, shape);
    for (int i = 0; i < length && length >= RUN; i += RUN) {
        int at = min32(i, length - RUN);
        mix_run(vector + at, stride, weights, count, RUN, shape + at);
    }
}

#if HAS_AVX2
/* As `delay`, two taps at a time. It does nothing, and returns 0, unless the shape fits 16 bits. */
AVX2 static int delay_narrow(const int32_t *shape, const int32_t *taps, int length, int32_t *out) {
    int32_t pairs[PIECE + TAPS], spread = 0;
    for (int i = 0; i < length + TAPS; i++) {
        spread |= shape[i] + 32768;
        pairs[i] = (int32_t)((uint16_t)shape[i] | (uint32_t)shape[i + 1] << 16);
    }
    if (spread >> 16) return 0;
    __m256i paired_taps[TAPS / 2];
    for (int k = 0; k < TAPS; k += 2)
        paired_taps[k / 2] = _mm256_set1_epi32((int32_t)((uint16_t)taps[k] | (uint32_t)taps[k + 1] << 16));
    for (int i = 0; i < length; i += 8) {
        __m256i sum = _mm256_set1_epi32(2048);
        for (int k = 0; k < TAPS; k += 2)
            sum = _mm256_add_epi32(sum, _mm256_madd_epi16(_mm256_loadu_si256((__m256i *)(pairs + i + k)), paired_taps[k / 2]));
        _mm256_storeu_si256((__m256i *)(out + i), _mm256_srai_epi32(sum, 12));
    }
    return 1;
}
#endif

/* `length` is a multiple of 8. */
INLINE void delay(const int32_t *shape, const int32_t *taps, int length, int32_t *restrict out) {
#if HAS_AVX2
    if (ecgz_use_vectors && delay_narrow(shape, taps, length, out)) return;
#endif
    for (int i = 0; i < length; i++) {
        int32_t sum = 2048;
        for (int k = 0; k < TAPS; k++) sum += taps[k] * shape[i + k];
        out[i] = sum >> 12;
    }
}

/* Sets samples `from` to `to` of each lead to zero, and returns how far that reaches. */
INLINE int64_t clear(int32_t *out, int64_t leads, int64_t length, int64_t from, int64_t to) {
    for (int64_t lead = 0; lead < leads && from < to; lead++)
        memset(out + lead * length + from, 0, (size_t)(to - from) * sizeof *out);
    return max64(from, to);
}

/* Sets `out`, samples `start` to `stop` of each lead, to the sum of the beats. Sums wrap at 32 bits.
   It is cleared just ahead of the beats, so that they find it in the cache. */
INLINE int64_t place_beats(int32_t *out, int64_t leads, int64_t start, int64_t stop, const Beat *beats, int64_t count,
                           const int32_t *vectors, int64_t window, const int32_t *weights, int64_t slots, int64_t shift) {
    int64_t cleared = 0;
    for (const Beat *beat = beats; beat < beats + count; beat++, weights += slots) {
        int64_t from = max64(beat->start, start), to = min64(beat->stop, stop);
        if (to - start > cleared) cleared = clear(out, leads, stop - start, cleared, min64(to + PIECE, stop) - start);
        for (; from < to && beat->vectors; from += PIECE) {
            int length = (int)min64(to - from, PIECE), since = (int)(from - beat->start), until = (int)(beat->stop - from);
            int64_t offset = 16 * from - beat->origin, first = (offset >> 4) - 3;
            int padded = (length + 7) & ~7, reach = padded + TAPS + 1;
            int low = (int)clamp64(-first, 0, reach), high = (int)clamp64(window - first, low, reach);
            int32_t fades[PIECE], shape[PIECE + TAPS + 1], delayed[PIECE];
            for (int i = 0; i < padded; i++) fades[i] = fade(since + i, until - i, (int32_t)beat->rise, (int32_t)beat->fall);
            memset(shape, 0, (size_t)low * sizeof *shape);
            memset(shape + high, 0, (size_t)(reach - high) * sizeof *shape);
            for (int64_t lead = 0; lead < leads && low < high; lead++) {
                int32_t *target = out + lead * (stop - start) + from - start;
                const int32_t *vector = vectors + (beat->first_vector * leads + lead) * window;
                mix(vector + (first + low), leads * window, weights, beat->vectors, high - low, shape + low);
                delay(shape, DELAY[offset & 15], padded, delayed);
                for (int i = 0; i < length; i++)
                    target[i] += (int32_t)((uint32_t)((fades[i] * delayed[i] + 2048) >> 12) << (int)shift);
            }
        }
    }
    clear(out, leads, stop - start, cleared, stop - start);
    return 0;
}
DISPATCHED(place_beats,
           (int32_t *out, int64_t leads, int64_t start, int64_t stop, const Beat *beats, int64_t count,
            const int32_t *vectors, int64_t window, const int32_t *weights, int64_t slots, int64_t shift),
           (out, leads, start, stop, beats, count, vectors, window, weights, slots, shift))

/* Each beat on its own time axis, less its first vector, under its fade; and the fades. */
INLINE int64_t cut_beats(const float *signal, int64_t leads, int64_t length, const Beat *beats, int64_t count,
                         const float *vectors, int64_t window, float *restrict out, float *restrict fades) {
    for (const Beat *beat = beats; beat < beats + count; beat++, fades += window) {
        int64_t first = beat->origin >> 4;
        int since = (int)(first - beat->start), until = (int)(beat->stop - first);
        int low = (int)clamp64(max64(beat->start, 3) - first, 0, window);
        int high = (int)clamp64(min64(beat->stop, length - 4) - first, 0, window);
        float taps[TAPS];
        for (int k = 0; k < TAPS; k++) taps[k] = (float)DELAY[beat->origin & 15][k] / 4096;
        memset(fades, 0, (size_t)window * sizeof *fades);
        for (int i = low; i < high; i++)
            fades[i] = (float)fade(since + i, until - i, (int32_t)beat->rise, (int32_t)beat->fall) / 4096;
        for (int64_t lead = 0; lead < leads; lead++, out += window) {
            const float *row = signal + lead * length, *vector = vectors + (beat->first_vector * leads + lead) * window;
            memset(out, 0, (size_t)window * sizeof *out);
            for (int i = low; i < high; i++) {
                float value = -vector[i];
                for (int k = 0; k < TAPS; k++) value += taps[k] * row[first + i - 3 + k];
                out[i] = value * fades[i];
            }
        }
    }
    return 0;
}
DISPATCHED(cut_beats,
           (const float *signal, int64_t leads, int64_t length, const Beat *beats, int64_t count, const float *vectors,
            int64_t window, float *out, float *fades),
           (signal, leads, length, beats, count, vectors, window, out, fades))

enum Timing { REGULAR, EARLY, LATE };

/* An interval is unusual if it strays from the forecast by `threshold`/256 of it, but never for long. */
static int choose_timing(int64_t interval, const int64_t forecasts[3], int64_t threshold, int last, int streak) {
    int64_t miss = interval - forecasts[REGULAR], size = miss < 0 ? -miss : miss, late_miss = interval - forecasts[LATE];
    if (last == EARLY && 2 * (late_miss < 0 ? -late_miss : late_miss) < size) return LATE;
    int timing = size * 256 <= threshold * forecasts[REGULAR] ? REGULAR : miss < 0 ? EARLY : LATE;
    return timing == last && streak >= 3 ? REGULAR : timing;
}

/* Closed-loop DPCM of beat positions, in sixteenths of a sample. With a `threshold` it encodes: it sets
   timings and errors, and moves the positions to where a decoder will find them. With 0 it decodes.
   `terms` receives each beat's HISTORY regressors and their target, for fitting the weights. */
KERNEL ecgz_follow_periods(int64_t *positions, int32_t *timings, int32_t *errors, const int64_t *steps, int64_t count,
                           int64_t typical, const int64_t *weights, int64_t threshold, float *terms) {
    int64_t history[HISTORY], mean = 16 * typical, early = typical - typical / 4, excess[2] = {0, 0}, interval = typical;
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
            int64_t miss = wanted - forecasts[timings[i]];
            errors[i] = (int32_t)((miss + (miss < 0 ? -steps[i] : steps[i]) * 7 / 16) / steps[i]);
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

/* The mean of each `stride` samples; the last may be fewer. */
INLINE int64_t stretch_means(const int32_t *samples, int64_t length, int64_t stride, double *means) {
    for (int64_t start = 0; start < length; start += stride) {
        int64_t sum = 0, stop = min64(start + stride, length);
        for (int64_t i = start; i < stop; i++) sum += samples[i];
        *means++ = (double)sum / (double)(stop - start);
    }
    return 0;
}
DISPATCHED(stretch_means, (const int32_t *samples, int64_t length, int64_t stride, double *means),
           (samples, length, stride, means))

/* The samples less a line through `corners`, which lie `stride` samples apart. */
INLINE int64_t subtract_line(const int32_t *samples, int64_t length, int64_t stride, const double *corners, float *out) {
    for (int64_t start = 0; start < length; start += stride, corners++) {
        int32_t whole = (int32_t)corners[0], count = (int32_t)min64(stride, length - start);
        float slope = (float)(corners[1] - corners[0]) / (float)stride, rest = (float)(corners[0] - whole) + slope / 2;
        for (int32_t i = 0; i < count; i++) out[start + i] = (float)(samples[start + i] - whole) - (rest + slope * (float)i);
    }
    return 0;
}
DISPATCHED(subtract_line, (const int32_t *samples, int64_t length, int64_t stride, const double *corners, float *out),
           (samples, length, stride, corners, out))

/* Adds a tone to `out`, which holds `length` samples of each lead from `start` on. */
INLINE int64_t add_tone(int32_t *restrict out, int64_t leads, int64_t start, int64_t length, const int32_t *carrier,
                        int64_t stretch, const int32_t *phasors, int64_t stretches) {
    for (int64_t lead = 0; lead < leads; lead++, out += length, phasors += 2 * stretches)
        for (int64_t k = start / stretch; k < stretches && k * stretch < start + length; k++) {
            int64_t a = phasors[k], b = phasors[stretches + k], first = k * stretch - start;
            int64_t from = max64(-first, 0), stop = a | b ? min64(stretch, length - first) : 0;
            if (a * a < 1 << 28 && b * b < 1 << 28) /* the usual case, in which 32 bits hold the sum */
                for (int64_t i = from; i < stop; i++)
                    out[first + i] += ((int32_t)a * carrier[i] + (int32_t)b * carrier[stretch + i] + (1 << 18)) >> 19;
            else
                for (int64_t i = from; i < stop; i++)
                    out[first + i] += (int32_t)((a * carrier[i] + b * carrier[stretch + i] + (1 << 18)) >> 19);
        }
    return 0;
}
DISPATCHED(add_tone,
           (int32_t *out, int64_t leads, int64_t start, int64_t length, const int32_t *carrier, int64_t stretch,
            const int32_t *phasors, int64_t stretches),
           (out, leads, start, length, carrier, stretch, phasors, stretches))

/* The phases of `length` samples from `start` on. Phase k + 1 begins `edges[k]` samples after a peak. */
KERNEL ecgz_mark_phases(uint8_t *phases, int64_t start, int64_t length, const int64_t *peaks, const int64_t *handovers,
                        int64_t count, const int64_t *edges) {
    for (int64_t beat = 0, at = 0; beat < count; beat++) {
        int64_t stop = beat + 1 < count ? clamp64(handovers[beat] - start, at, length) : length;
        for (int phase = 0; phase <= PHASES; phase++) {
            int64_t end = phase < PHASES ? clamp64(peaks[beat] + edges[phase] - start, at, stop) : stop;
            memset(phases + at, phase % PHASES, (size_t)(end - at));
            at = end;
        }
    }
    return 0;
}
