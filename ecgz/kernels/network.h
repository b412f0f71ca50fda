/* The fixed integer network that turns a coefficient's surroundings into the odds of its size. */
#ifndef ECGZ_NETWORK_H
#define ECGZ_NETWORK_H

#include "common.h"

#if HAS_AVX2
#include <immintrin.h>
#endif

enum { INPUTS = 32, HIDDEN = 32, KINDS = 5, CLASSES = 24, HINTS = 10 };

typedef struct {
    int32_t kind_bias[KINDS][HIDDEN];
    int32_t output_bias[2][CLASSES];
    int32_t sign_weights[KINDS][HINTS];
    int16_t input_weights[INPUTS / 2][HIDDEN][2]; /* inputs in pairs, as the vector path multiplies them */
    int16_t output_weights[2][CLASSES][HIDDEN];
} Network;

static inline void hidden_portable(const Network *network, int kind, const int16_t *inputs, int16_t *hidden) {
    int32_t sums[HIDDEN];
    memcpy(sums, network->kind_bias[kind], sizeof sums);
    for (int pair = 0; pair < INPUTS / 2; pair++)
        for (int unit = 0; unit < HIDDEN; unit++) {
            const int16_t *weights = network->input_weights[pair][unit];
            sums[unit] += weights[0] * inputs[2 * pair] + weights[1] * inputs[2 * pair + 1];
        }
    for (int unit = 0; unit < HIDDEN; unit++) hidden[unit] = (int16_t)clamp64(sums[unit] >> 8, 0, 8191);
}

#if HAS_AVX2
AVX2 static void hidden_vector(const Network *network, int kind, const int16_t *inputs, int16_t *hidden) {
    __m256i sums[HIDDEN / 8];
    for (int part = 0; part < HIDDEN / 8; part++)
        sums[part] = _mm256_loadu_si256((const __m256i *)network->kind_bias[kind] + part);
    for (int pair = 0; pair < INPUTS / 2; pair++) {
        int32_t both;
        memcpy(&both, inputs + 2 * pair, sizeof both);
        for (int part = 0; part < HIDDEN / 8; part++) {
            __m256i weights = _mm256_loadu_si256((const __m256i *)network->input_weights[pair] + part);
            sums[part] = _mm256_add_epi32(sums[part], _mm256_madd_epi16(weights, _mm256_set1_epi32(both)));
        }
    }
    for (int part = 0; part < HIDDEN / 8; part += 2) {
        __m256i packed = _mm256_packus_epi32(_mm256_srai_epi32(sums[part], 8), _mm256_srai_epi32(sums[part + 1], 8));
        packed = _mm256_min_epu16(_mm256_permute4x64_epi64(packed, 0xD8), _mm256_set1_epi16(8191));
        _mm256_storeu_si256((__m256i *)hidden + part / 2, packed);
    }
}
#else
#define hidden_vector hidden_portable
#endif

INLINE void run_hidden(const Network *network, int kind, const int16_t *inputs, int16_t *hidden) {
    if (ecgz_use_vectors) hidden_vector(network, kind, inputs, hidden);
    else hidden_portable(network, kind, inputs, hidden);
}

/* The logit that the index lies above size class `class`, given that it does not lie below. */
INLINE int32_t logit_above(const Network *network, const int16_t *hidden, int quantiser, int class) {
    int32_t sum = network->output_bias[quantiser][class];
    for (int unit = 0; unit < HIDDEN; unit++) sum += network->output_weights[quantiser][class][unit] * hidden[unit];
    return (int32_t)clamp64(sum >> 10, -4096, 4096);
}

#endif
