/* Overlap-add of beats with a fractional delay, and its inverse: cutting them out of a signal. */
#include <stdlib.h>

#include "beats.h"

#if HAS_AVX2
#include <immintrin.h>
#endif

enum { TAPS = 8, PIECE = 1024, RUN = 32, MOST_VECTORS = 32 };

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

/* In 4096ths, `since` samples after the beat's start and `until` before its stop. */
INLINE int32_t fade(int32_t since, int32_t until, int32_t rise, int32_t fall) {
    int32_t weight = min32(min32(since * rise, until * fall), 65536) >> 4;
    return weight > 0 ? weight : 0;
}

/* The weighted sum of `count` vectors that lie `stride` apart, for `width` samples. */
INLINE void mix_run(const int32_t *vector, int64_t stride, const int32_t *weights, int64_t count, int width,
                    int32_t *restrict waveform) {
    int32_t sums[RUN];
    for (int i = 0; i < width; i++) sums[i] = 1 << 13;
    for (int64_t k = 0; k < count; k++, vector += stride) {
        if (!weights[k]) continue;
#pragma GCC unroll 4
        for (int i = 0; i < width; i++) sums[i] += weights[k] * vector[i];
    }
    for (int i = 0; i < width; i++) waveform[i] = sums[i] >> 14;
}

/* Whole runs stay in registers, so the last overlaps the one before it. */
INLINE void mix(const int32_t *vector, int64_t stride, const int32_t *weights, int64_t count, int length,
                int32_t *restrict waveform) {
    if (count == 1) {
        for (int i = 0; i < length; i++) waveform[i] = (weights[0] * vector[i] + (1 << 13)) >> 14;
        return;
    }
    if (length < RUN) mix_run(vector, stride, weights, count, length, waveform);
    for (int i = 0; i < length && length >= RUN; i += RUN) {
        int at = min32(i, length - RUN);
        mix_run(vector + at, stride, weights, count, RUN, waveform + at);
    }
}

INLINE int fits_16_bits(const int32_t *values, int64_t count) {
    int32_t spread = 0;
    for (int64_t i = 0; i < count; i++) spread |= values[i] + 32768;
    return spread >> 16 == 0;
}

/* Each value in 16 bits, under the one `stride` after it; or NULL, unless they all fit. */
INLINE int32_t *paired_copy(const int32_t *values, int64_t count, int64_t stride) {
    int32_t *pairs = count && fits_16_bits(values, count) ? malloc((size_t)count * sizeof *pairs) : NULL;
    if (!pairs) return NULL;
    for (int64_t i = 0; i < count - stride; i++) pairs[i] = paired(values[i], values[i + stride]);
    for (int64_t i = count - stride; i < count; i++) pairs[i] = paired(values[i], 0);
    return pairs;
}

#if HAS_AVX2
/* As `mix`, two vectors at a time. `length` is at least RUN, and the weights fit 16 bits. */
AVX2 static void mix_narrow(const int32_t *pairs, int64_t stride, const int32_t *weights, int64_t count,
                            int length, int32_t *waveform) {
    int32_t paired_weights[MOST_VECTORS / 2];
    for (int64_t k = 0; k < count; k += 2)
        paired_weights[k / 2] = paired(weights[k], k + 1 < count ? weights[k + 1] : 0);
    for (int i = 0; i < length; i += RUN) {
        int at = min32(i, length - RUN);
        __m256i sums[RUN / 8];
        for (int part = 0; part < RUN / 8; part++) sums[part] = _mm256_set1_epi32(1 << 13);
        for (int64_t k = 0; k < count; k += 2) {
            const __m256i *run = (const __m256i *)(pairs + k * stride + at);
            __m256i weight_pair = _mm256_set1_epi32(paired_weights[k / 2]);
            for (int part = 0; part < RUN / 8; part++)
                sums[part] = _mm256_add_epi32(sums[part],
                                              _mm256_madd_epi16(_mm256_loadu_si256(run + part), weight_pair));
        }
        for (int part = 0; part < RUN / 8; part++)
            _mm256_storeu_si256((__m256i *)(waveform + at) + part, _mm256_srai_epi32(sums[part], 14));
    }
}

/* As `delay`, two taps at a time. It does nothing, and returns 0, unless the waveform fits 16 bits. */
AVX2 static int delay_narrow(const int32_t *waveform, const int32_t *taps, int length, int32_t *out) {
    int32_t pairs[PIECE + TAPS], spread = 0;
    for (int i = 0; i < length + TAPS; i++) {
        spread |= waveform[i] + 32768;
        pairs[i] = paired(waveform[i], waveform[i + 1]);
    }
    if (spread >> 16) return 0;
    __m256i paired_taps[TAPS / 2];
    for (int k = 0; k < TAPS; k += 2) paired_taps[k / 2] = _mm256_set1_epi32(paired(taps[k], taps[k + 1]));
    for (int i = 0; i < length; i += 8) {
        __m256i sum = _mm256_set1_epi32(2048);
        for (int k = 0; k < TAPS; k += 2)
            sum = _mm256_add_epi32(
                sum, _mm256_madd_epi16(_mm256_loadu_si256((__m256i *)(pairs + i + k)), paired_taps[k / 2]));
        _mm256_storeu_si256((__m256i *)(out + i), _mm256_srai_epi32(sum, 12));
    }
    return 1;
}
#endif

/* `length` is a multiple of 8. */
INLINE void delay(const int32_t *waveform, const int32_t *taps, int length, int32_t *restrict out) {
#if HAS_AVX2
    if (ecgz_use_vectors && delay_narrow(waveform, taps, length, out)) return;
#endif
    for (int i = 0; i < length; i++) {
        int32_t sum = 2048;
        for (int k = 0; k < TAPS; k++) sum += taps[k] * waveform[i + k];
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
INLINE int64_t place_beats(int32_t *out, int64_t leads, int64_t start, int64_t stop, const Beat *beats,
                           int64_t count, const int32_t *vectors, int64_t kinds, int64_t window,
                           const int32_t *weights, int64_t slots, int64_t shift) {
    const int64_t stride = leads * window;
    int64_t cleared = 0;
    int32_t *pairs = ecgz_use_vectors && slots > 1 && slots <= MOST_VECTORS
                         ? paired_copy(vectors, kinds * stride, stride)
                         : NULL;
    for (const Beat *beat = beats; beat < beats + count; beat++, weights += slots) {
        int64_t from = max64(beat->start, start), to = min64(beat->stop, stop);
        if (from >= to) continue;
        if (to - start > cleared)
            cleared = clear(out, leads, stop - start, cleared, min64(to + PIECE, stop) - start);
        for (; from < to && beat->vectors; from += PIECE) {
            int length = (int)min64(to - from, PIECE), since = (int)(from - beat->start),
                until = (int)(beat->stop - from);
            int64_t offset = 16 * from - beat->origin, first = (offset >> 4) - 3;
            int padded = (length + 7) & ~7, reach = padded + TAPS + 1;
            int low = (int)clamp64(-first, 0, reach), high = (int)clamp64(window - first, low, reach);
            int32_t fades[PIECE], waveform[PIECE + TAPS + 1], delayed[PIECE];
            for (int i = 0; i < padded; i++)
                fades[i] = fade(since + i, until - i, (int32_t)beat->rise, (int32_t)beat->fall);
            memset(waveform, 0, (size_t)low * sizeof *waveform);
            memset(waveform + high, 0, (size_t)(reach - high) * sizeof *waveform);
            for (int64_t lead = 0; lead < leads && low < high; lead++) {
                int32_t *target = out + lead * (stop - start) + from - start;
                int64_t at = beat->first_vector * stride + lead * window + first + low;
#if HAS_AVX2
                if (pairs && high - low >= RUN && fits_16_bits(weights, beat->vectors))
                    mix_narrow(pairs + at, stride, weights, beat->vectors, high - low, waveform + low);
                else
#endif
                    mix(vectors + at, stride, weights, beat->vectors, high - low, waveform + low);
                delay(waveform, DELAY[offset & 15], padded, delayed);
                for (int i = 0; i < length; i++)
                    target[i] += (int32_t)((uint32_t)((fades[i] * delayed[i] + 2048) >> 12) << (int)shift);
            }
        }
    }
    clear(out, leads, stop - start, cleared, stop - start);
    free(pairs);
    return 0;
}
DISPATCHED(place_beats,
           (int32_t *out, int64_t leads, int64_t start, int64_t stop, const Beat *beats, int64_t count,
            const int32_t *vectors, int64_t kinds, int64_t window, const int32_t *weights, int64_t slots,
            int64_t shift),
           (out, leads, start, stop, beats, count, vectors, kinds, window, weights, slots, shift))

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
            const float *row = signal + lead * length,
                        *vector = vectors + (beat->first_vector * leads + lead) * window;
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
           (const float *signal, int64_t leads, int64_t length, const Beat *beats, int64_t count,
            const float *vectors, int64_t window, float *out, float *fades),
           (signal, leads, length, beats, count, vectors, window, out, fades))
