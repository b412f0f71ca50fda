/* The fixed integer network that turns a coefficient's surroundings into the logits of its size class. */
#ifndef ECGZ_NETWORK_H
#define ECGZ_NETWORK_H

#include "../common/common.h"

#if HAS_AVX2
#include <immintrin.h>
#endif

/* The first half of the inputs changes with each group of coefficients, the second with each one. */
enum { PAIRS = 8, INPUTS = 4 * PAIRS, HIDDEN = 32, KINDS = 5, CLASSES = 24, SIGN_CONTEXTS = 6 };

typedef int16_t Weights[PAIRS][HIDDEN][2]; /* inputs in pairs, as the vector path multiplies them */

typedef struct {
    int32_t kind_bias[KINDS][HIDDEN];
    Weights group_weights, own_weights;
    int16_t output_weights[2][CLASSES][HIDDEN];
    int32_t output_bias[2][CLASSES];
    int32_t sign_weights[KINDS][SIGN_CONTEXTS];
} Network;

static inline void add_inputs(const int32_t *base, const Weights weights, const uint32_t *pairs,
                              int32_t *restrict sums) {
    memcpy(sums, base, HIDDEN * sizeof *sums);
    for (int k = 0; k < PAIRS; k++)
        for (int unit = 0; unit < HIDDEN; unit++)
            sums[unit] +=
                weights[k][unit][0] * (int16_t)pairs[k] + weights[k][unit][1] * (int16_t)(pairs[k] >> 16);
}

static inline void run_hidden(const int32_t *base, const Weights weights, const uint32_t *pairs,
                              int16_t *hidden) {
    int32_t sums[HIDDEN];
    add_inputs(base, weights, pairs, sums);
    for (int unit = 0; unit < HIDDEN; unit++) hidden[unit] = (int16_t)clamp64(sums[unit] >> 8, 0, 8191);
}

#if HAS_AVX2
AVX2 static inline void sum_inputs(const int32_t *base, const Weights weights, const uint32_t *pairs,
                                   __m256i *sums) {
    for (int part = 0; part < HIDDEN / 8; part++)
        sums[part] = _mm256_loadu_si256((const __m256i *)base + part);
    for (int k = 0; k < PAIRS; k++)
        for (int part = 0; part < HIDDEN / 8; part++) {
            __m256i some = _mm256_loadu_si256((const __m256i *)weights[k] + part);
            sums[part] =
                _mm256_add_epi32(sums[part], _mm256_madd_epi16(some, _mm256_set1_epi32((int32_t)pairs[k])));
        }
}

AVX2 static inline void add_inputs_vector(const int32_t *base, const Weights weights, const uint32_t *pairs,
                                          int32_t *out) {
    __m256i sums[HIDDEN / 8];
    sum_inputs(base, weights, pairs, sums);
    for (int part = 0; part < HIDDEN / 8; part++) _mm256_storeu_si256((__m256i *)out + part, sums[part]);
}

AVX2 static inline void run_hidden_vector(const int32_t *base, const Weights weights, const uint32_t *pairs,
                                          int16_t *hidden) {
    __m256i sums[HIDDEN / 8];
    sum_inputs(base, weights, pairs, sums);
    for (int part = 0; part < HIDDEN / 8; part += 2) {
        __m256i packed =
            _mm256_packus_epi32(_mm256_srai_epi32(sums[part], 8), _mm256_srai_epi32(sums[part + 1], 8));
        packed = _mm256_min_epu16(_mm256_permute4x64_epi64(packed, 0xD8), _mm256_set1_epi16(8191));
        _mm256_storeu_si256((__m256i *)hidden + part / 2, packed);
    }
}
#else
#define add_inputs_vector add_inputs
#define run_hidden_vector run_hidden
#endif

/* The logit that the index lies above size class `class`, given that it does not lie below. */
INLINE int32_t logit_above(const Network *network, const int16_t *hidden, int quantiser, int class) {
    int32_t sum = 0;
    for (int unit = 0; unit < HIDDEN; unit++)
        sum += network->output_weights[quantiser][class][unit] * hidden[unit];
    return (int32_t)clamp64((sum + network->output_bias[quantiser][class]) >> 10, -4096, 4096);
}

#endif
