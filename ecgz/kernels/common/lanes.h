/* Arithmetic on LANES int32 at once, in plain C or, under WITH_AVX2, in one register. Sums wrap. */
#ifndef ECGZ_LANES_H
#define ECGZ_LANES_H

#include "common.h"

#ifdef WITH_AVX2
#include <immintrin.h>

typedef __m256i Lanes;
#define TARGET AVX2
#define LANEWISE AVX2 INLINE
#define UNROLLED _Pragma("GCC unroll 4") /* a loop over a few sets of lanes */
#define OPERATION(name, vector, plain)                                                                       \
    LANEWISE Lanes name(Lanes a, Lanes b) { return vector; }

/* A constant is loaded, where the compiler would build it in three steps on every turn of a loop. */
LANEWISE Lanes broadcast(int32_t value) {
    Lanes result = _mm256_set1_epi32(value);
    if (__builtin_constant_p(value) && value) __asm__("vpbroadcastd %1, %0" : "=x"(result) : "xm"(value));
    return result;
}

LANEWISE unsigned negative_lanes(Lanes a) { return (unsigned)_mm256_movemask_ps(_mm256_castsi256_ps(a)); }
LANEWISE Lanes load(const int32_t *from) { return _mm256_loadu_si256((const Lanes *)from); }
LANEWISE void store(int32_t *to, Lanes a) { _mm256_storeu_si256((Lanes *)to, a); }
LANEWISE Lanes shl(Lanes a, int count) { return _mm256_slli_epi32(a, count); }
LANEWISE Lanes sar(Lanes a, int count) { return _mm256_srai_epi32(a, count); }

/* Four bytes at each place. Eight plain loads beat the gather instruction on processors that are patched
   against Downfall. */
LANEWISE Lanes load_each(const void *table, Lanes places, int stride) {
    _Alignas(32) uint32_t at[8];
    Lanes found[8];
    store((int32_t *)at, places);
    __asm__("" : "+m"(at));
    for (int lane = 0; lane < 8; lane++) {
        int32_t both;
        memcpy(&both, (const char *)table + (size_t)stride * at[lane], sizeof both);
        found[lane] = _mm256_set1_epi32(both);
    }
    for (int lane = 0; lane < 8; lane += 2)
        found[lane] = _mm256_blend_epi32(found[lane], found[lane + 1], 0xAA);
    for (int lane = 0; lane < 8; lane += 4)
        found[lane] = _mm256_blend_epi32(found[lane], found[lane + 2], 0xCC);
    return _mm256_blend_epi32(found[0], found[4], 0xF0);
}

/* The int16 at each place, in the low half of its lane; the next one, which must exist, is in the high half.
 */
LANEWISE Lanes look_up(const int16_t *table, Lanes places) { return load_each(table, places, 2); }
LANEWISE Lanes look_up_words(const int32_t *table, Lanes places) { return load_each(table, places, 4); }
LANEWISE Lanes absolute(Lanes a) { return _mm256_abs_epi32(a); }

/* The values at the first `count` places, and zeros after them. */
LANEWISE Lanes gather(const int32_t *table, const int32_t *places, int count) {
    __asm__("" : "+m"(*(int32_t (*)[8])places));
#define AT(lane) (lane < count ? table[(uint32_t)places[lane]] : 0)
    return _mm256_setr_epi32(AT(0), AT(1), AT(2), AT(3), AT(4), AT(5), AT(6), AT(7));
#undef AT
}

LANEWISE Lanes look_up_8(const int32_t *table, Lanes places) {
    return _mm256_permutevar8x32_epi32(load(table), places);
}

LANEWISE Lanes look_up_modulo_8(const int32_t *table, Lanes places) { return look_up_8(table, places); }

/* The same address, which the compiler then does not take apart into slower indexed ones. */
LANEWISE const int32_t *opaque(const int32_t *address) {
    __asm__("" : "+r"(address));
    return address;
}

/* log2(a / least) in quarters, straight between powers of two. `least` is one of those, and a < 2^24. */
LANEWISE Lanes quarter_octaves(Lanes a, int32_t least) {
    const Lanes bits = sar(_mm256_castps_si256(_mm256_cvtepi32_ps(a)), 21);
    return _mm256_sub_epi32(bits, broadcast(4 * (126 + bit_length((uint64_t)least))));
}

LANEWISE int32_t sum_of(Lanes a) {
    __m128i sum = _mm_add_epi32(_mm256_castsi256_si128(a), _mm256_extracti128_si256(a, 1));
    sum = _mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0x4E));
    return _mm_cvtsi128_si32(_mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0xB1)));
}

/* log2(a) in 256ths and plus a constant, straight between powers of two; for 0 < a < 2^24. */
LANEWISE Lanes fine_logarithm(Lanes a) { return sar(_mm256_castps_si256(_mm256_cvtepi32_ps(a)), 15); }

LANEWISE int bit_count(unsigned mask) { return __builtin_popcount(mask); }

/* In a table of 32 values that are not negative, which two registers hold. */
LANEWISE Lanes look_up_32(const int16_t *table, Lanes places) {
    Lanes pairs = sar(places, 1);
    __m256 first = _mm256_permutevar8x32_ps(_mm256_loadu_ps((const float *)table), pairs);
    __m256 second = _mm256_permutevar8x32_ps(_mm256_loadu_ps((const float *)(table + 16)), pairs);
    Lanes found = _mm256_castps_si256(_mm256_blendv_ps(first, second, _mm256_castsi256_ps(shl(places, 27))));
    return _mm256_and_si256(_mm256_srlv_epi32(found, _mm256_srli_epi32(shl(places, 31), 27)),
                            broadcast(0xFFFF));
}

#else

typedef struct {
    int32_t at[LANES];
} Lanes;
#define TARGET
#define LANEWISE INLINE
#define UNROLLED _Pragma("GCC unroll 1")
#define OPERATION(name, vector, plain)                                                                       \
    INLINE Lanes name(Lanes first, Lanes second) {                                                           \
        for (int lane = 0; lane < LANES; lane++) {                                                           \
            int32_t a = first.at[lane], b = second.at[lane];                                                 \
            first.at[lane] = (int32_t)(plain);                                                               \
        }                                                                                                    \
        return first;                                                                                        \
    }

INLINE Lanes broadcast(int32_t value) {
    Lanes result;
    for (int lane = 0; lane < LANES; lane++) result.at[lane] = value;
    return result;
}

INLINE unsigned negative_lanes(Lanes a) {
    unsigned mask = 0;
    for (int lane = 0; lane < LANES; lane++) mask |= (unsigned)(a.at[lane] < 0) << lane;
    return mask;
}

INLINE Lanes load(const int32_t *from) {
    Lanes result;
    for (int lane = 0; lane < LANES; lane++) result.at[lane] = from[lane];
    return result;
}

INLINE void store(int32_t *to, Lanes a) {
    for (int lane = 0; lane < LANES; lane++) to[lane] = a.at[lane];
}

INLINE Lanes shl(Lanes a, int count) {
    for (int lane = 0; lane < LANES; lane++) a.at[lane] = (int32_t)((uint32_t)a.at[lane] << count);
    return a;
}

INLINE Lanes sar(Lanes a, int count) {
    for (int lane = 0; lane < LANES; lane++) a.at[lane] >>= count;
    return a;
}

INLINE Lanes look_up(const int16_t *table, Lanes places) {
    for (int lane = 0; lane < LANES; lane++) places.at[lane] = table[places.at[lane]];
    return places;
}

INLINE Lanes look_up_32(const int16_t *table, Lanes places) { return look_up(table, places); }

INLINE Lanes gather(const int32_t *table, const int32_t *places, int count) {
    Lanes result = broadcast(0);
    for (int lane = 0; lane < count; lane++) result.at[lane] = table[places[lane]];
    return result;
}

INLINE Lanes look_up_8(const int32_t *table, Lanes places) { return gather(table, places.at, LANES); }

INLINE Lanes look_up_words(const int32_t *table, Lanes places) { return look_up_8(table, places); }

INLINE Lanes absolute(Lanes a) {
    for (int lane = 0; lane < LANES; lane++)
        a.at[lane] = (int32_t)(a.at[lane] < 0 ? -(uint32_t)a.at[lane] : (uint32_t)a.at[lane]);
    return a;
}

INLINE int32_t sum_of(Lanes a) {
    int32_t sum = 0;
    for (int lane = 0; lane < LANES; lane++) sum = wrapping_sum(sum, a.at[lane]);
    return sum;
}

INLINE int bit_count(unsigned mask) {
    int count = 0;
    for (; mask; mask &= mask - 1) count++;
    return count;
}

INLINE uint32_t halves(int32_t low, int32_t high) { return (uint32_t)(low & 0xFFFF) | (uint32_t)high << 16; }
INLINE int32_t saturated(int32_t value) { return value < -32768 ? -32768 : value > 32767 ? 32767 : value; }

/* The top bits of a positive `value` as a float, but for the exponent's bias. */
INLINE int32_t float_bits(int32_t value) {
    int length = bit_length((uint32_t)value);
    return (length - 2) * (1 << 23) + (value << (24 - length));
}

INLINE Lanes look_up_modulo_8(const int32_t *table, Lanes places) {
    for (int lane = 0; lane < LANES; lane++) places.at[lane] = table[places.at[lane] & 7];
    return places;
}

INLINE const int32_t *opaque(const int32_t *address) { return address; }

INLINE Lanes quarter_octaves(Lanes a, int32_t least) {
    for (int lane = 0; lane < LANES; lane++) a.at[lane] = (float_bits(a.at[lane]) - float_bits(least)) >> 21;
    return a;
}

INLINE Lanes fine_logarithm(Lanes a) {
    for (int lane = 0; lane < LANES; lane++) a.at[lane] = float_bits(a.at[lane]) >> 15;
    return a;
}

#endif

OPERATION(add, _mm256_add_epi32(a, b), (uint32_t)a + (uint32_t)b)
OPERATION(subtract, _mm256_sub_epi32(a, b), (uint32_t)a - (uint32_t)b)
OPERATION(multiply, _mm256_mullo_epi32(a, b), (uint32_t)a *(uint32_t)b)
OPERATION(minimum, _mm256_min_epi32(a, b), a < b ? a : b)
OPERATION(unsigned_minimum, _mm256_min_epu32(a, b), (uint32_t)a < (uint32_t)b ? a : b)
OPERATION(maximum, _mm256_max_epi32(a, b), a > b ? a : b)
OPERATION(bit_and, _mm256_and_si256(a, b), a &b)
OPERATION(bit_or, _mm256_or_si256(a, b), a | b)
/* `a` times the sign of `b`, which is not 0. */
OPERATION(with_sign, _mm256_sign_epi32(a, b), b < 0 ? -(uint32_t)a : (uint32_t)a)
OPERATION(greater, _mm256_cmpgt_epi32(a, b), -(a > b))
OPERATION(bit_clear, _mm256_andnot_si256(b, a), a & ~b)
OPERATION(equal, _mm256_cmpeq_epi32(a, b), -(a == b))
OPERATION(shl_each, _mm256_sllv_epi32(a, b), (uint32_t)a << b)
OPERATION(sar_each, _mm256_srav_epi32(a, b), a >> b)
OPERATION(shr_each, _mm256_srlv_epi32(a, b), (uint32_t)a >> b)
/* Of numbers less than 2^31 apart. */
OPERATION(distance, _mm256_abs_epi32(_mm256_sub_epi32(a, b)), a < b ? b - a : a - b)
/* Each lane holds two int16: the sum of both products. */
OPERATION(multiply_pairs, _mm256_madd_epi16(a, b),
          (uint32_t)((int16_t)a * (int16_t)b) + (uint32_t)((a >> 16) * (b >> 16)))
/* For each int16 apart: the product in 32768ths, rounded; and the sum, saturated. */
OPERATION(scale_pairs, _mm256_mulhrs_epi16(a, b),
          halves(((int16_t)a * (int16_t)b + 16384) >> 15, ((a >> 16) * (b >> 16) + 16384) >> 15))
OPERATION(add_pairs, _mm256_adds_epi16(a, b),
          halves(saturated((int16_t)a + (int16_t)b), saturated((a >> 16) + (b >> 16))))
/* The low half of `a` under the low half of `b`. */
OPERATION(pair, _mm256_blend_epi16(a, _mm256_slli_epi32(b, 16), 0xAA), halves(a, b))
/* 256 a / b, towards zero, for |a| < 2^23 and 0 < b < 4096. The float is exact up to 8192; callers clamp to
 * that. */
OPERATION(ratio,
          _mm256_cvttps_epi32(_mm256_div_ps(
              _mm256_cvtepi32_ps(a), _mm256_mul_ps(_mm256_cvtepi32_ps(b), _mm256_set1_ps(1.0f / 256)))),
          256 * a / b)
/* log2(a) in sixteenths, straight between powers of two, less b; for 0 < a < 2^24. */
OPERATION(logarithm_less,
          subtract(sar(_mm256_castps_si256(_mm256_cvtepi32_ps(a)), 19), add(b, broadcast(127 * 16))),
          (float_bits(a) >> 19) - b)

LANEWISE Lanes clamp(Lanes a, int32_t low, int32_t high) {
    return minimum(maximum(a, broadcast(low)), broadcast(high));
}

/* Each lane of `mask` is 0 or −1. */
LANEWISE Lanes blend(Lanes mask, Lanes yes, Lanes no) {
#ifdef WITH_AVX2
    return _mm256_blendv_epi8(no, yes, mask);
#else
    return add(no, bit_and(mask, subtract(yes, no)));
#endif
}

/* Writes the first `count` lanes to their places, in order. */
LANEWISE void scatter_lanes(int32_t *table, const int32_t *places, int count, Lanes a) {
    _Alignas(32) int32_t values[LANES];
    store(values, a);
    for (int lane = 0; lane < count; lane++) table[(uint32_t)places[lane]] = values[lane];
}

LANEWISE Lanes low_half(Lanes a) { return sar(shl(a, 16), 16); }

#endif
