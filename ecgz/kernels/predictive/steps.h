/* The steps on a row of lanes that predictive and tabled blocks have in common. */
#include "../common/lanes.h"
#include "prediction.h"

static const int32_t LANE_NUMBERS[MAX_LANES] = {0, 1, 2, 3, 4, 5, 6, 7};

INLINE int lowest_lane(unsigned mask) { return bit_length(mask & -mask) - 1; }

LANEWISE Lanes smooth(Lanes sum, Lanes value, int bits) { return add(subtract(sum, sar(sum, bits)), value); }

/* Gives a new word to each state that has fallen too low, in the order of the lanes. */
LANEWISE Lanes refill(Lanes states, const uint16_t *words, int64_t *word, int64_t limit) {
    const uint16_t *next = words + min64(*word, limit);
#ifdef WITH_AVX2
    const Lanes low = _mm256_cmpeq_epi16(states, broadcast(0)); /* in each lane's high half */
    const unsigned mask = negative_lanes(low);
    const Lanes words_twice = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)next));
    *word += bit_count(mask);
    return bit_or(shl_each(states, bit_and(sar(low, 16), broadcast(16))),
                  _mm256_shuffle_epi8(words_twice, load(word_shuffles[mask])));
#else
    for (int lane = 0; lane < LANES; lane++) {
        int low = states.at[lane] >> 16 == 0;
        states.at[lane] = low ? (int32_t)((uint32_t)states.at[lane] << 16 | *next) : states.at[lane];
        next += low;
        *word += low;
    }
    return states;
#endif
}
