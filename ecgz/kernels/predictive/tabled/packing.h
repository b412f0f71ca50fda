/* Turns a tabled block's symbols into rANS words, from the last to the first. Part of pass.h. */
#include "tabled.h"

/* Puts the low halves of the lanes in `mask` before `end`, and returns where they start. */
LANEWISE int64_t put_words(Lanes states, unsigned mask, uint16_t *words, int64_t end) {
#ifdef WITH_AVX2
    const Lanes low = bit_and(states, broadcast(0xFFFF));
    const __m128i all = _mm_packus_epi32(_mm256_castsi256_si128(low), _mm256_extracti128_si256(low, 1));
    _mm_storeu_si128((__m128i *)(words + end - LANES),
                     _mm_shuffle_epi8(all, _mm_load_si128((const __m128i *)word_packings[mask])));
    return end - bit_count(mask);
#else
    for (int lane = LANES - 1; lane >= 0; lane--)
        if ((mask >> lane) & 1) words[--end] = (uint16_t)states.at[lane];
    return end;
#endif
}

/* Of an unsigned number, for a quotient below 2^22. The float's is then within one of it. */
LANEWISE Lanes quotient_of(Lanes dividend, Lanes divisor) {
#ifdef WITH_AVX2
    const __m256 factor = _mm256_div_ps(_mm256_set1_ps(2), _mm256_cvtepi32_ps(divisor));
    const Lanes near =
        _mm256_cvttps_epi32(_mm256_mul_ps(_mm256_cvtepi32_ps(_mm256_srli_epi32(dividend, 1)), factor));
    const Lanes rest = subtract(dividend, multiply(near, divisor));
    return subtract(add(near, sar(rest, 31)), greater(rest, subtract(divisor, broadcast(1))));
#else
    for (int lane = 0; lane < LANES; lane++)
        dividend.at[lane] = (int32_t)((uint32_t)dividend.at[lane] / (uint32_t)divisor.at[lane]);
    return dividend;
#endif
}

TARGET int64_t PATH(pack_tabled)(const int32_t *symbols, int64_t count, int64_t lanes, uint16_t *words,
                                 int64_t end) {
    int32_t states[MOST_LANES];
    for (int lane = 0; lane < MOST_LANES; lane++) states[lane] = LEAST_STATE;
    while ((count -= LANES) >= 0) {
        const Lanes symbol = load(symbols + count), slots = field(symbol, 0);
        const Lanes coarse = bit_and(sar(symbol, 2 * FIELD_BITS), broadcast(7));
        const Lanes before = load(states + (count & (lanes - 1)));
        const Lanes is_full = greater(shr_each(before, subtract(broadcast(32 - SLOT_BITS), coarse)),
                                      subtract(slots, broadcast(1)));
        end = put_words(before, negative_lanes(is_full), words, end);
        const Lanes state = bit_or(shl_each(shr_each(before, bit_and(is_full, broadcast(16))), coarse),
                                   shr_each(symbol, broadcast(2 * FIELD_BITS + 3)));
        const Lanes growth = multiply(quotient_of(state, slots), subtract(broadcast(SLOTS), slots));
        store(states + (count & (lanes - 1)), add(add(state, field(symbol, 1)), growth));
    }
    while (lanes-- > 0) {
        words[--end] = (uint16_t)(states[lanes] >> 16);
        words[--end] = (uint16_t)states[lanes];
    }
    return end;
}
