/* Plain bits and exponential Golomb codes, lowest bit first: the side stream of a tabled block.
   The stream's position counts bits, and its bytes have SPARE_RAW_BYTES more than its size. */
#ifndef ECGZ_GOLOMB_H
#define ECGZ_GOLOMB_H

#include "block.h"

INLINE uint64_t low_bits(uint64_t value, int count) { return value & ((1ull << count) - 1); }

/* At least the next 57 bits. */
INLINE uint64_t peek_bits(const Stream *stream) {
    const uint8_t *at = stream->bytes + (stream->state.position >> 3);
    const uint64_t low = at[0] | (uint64_t)at[1] << 8 | (uint64_t)at[2] << 16 | (uint64_t)at[3] << 24;
    return (low | (uint64_t)at[4] << 32 | (uint64_t)at[5] << 40 | (uint64_t)at[6] << 48 |
            (uint64_t)at[7] << 56) >>
           (stream->state.position & 7);
}

INLINE void skip_bits(Stream *stream, int count) {
    stream->state.position += count;
    if (RARELY(stream->state.position > 8 * stream->state.size))
        fail(stream->arena, stream->state.decoding ? ECGZ_CUT_SHORT : ECGZ_NO_ROOM);
}

INLINE uint32_t take_bits(Stream *stream, int count) {
    const uint64_t bits = peek_bits(stream);
    skip_bits(stream, count);
    return (uint32_t)low_bits(bits, count);
}

INLINE void put_bits(Stream *stream, int count, uint64_t value) {
    uint8_t *at = stream->bytes + (stream->state.position >> 3);
    const int used = (int)(stream->state.position & 7);
    const uint64_t window = (used ? low_bits(at[0], used) : 0) | low_bits(value, count) << used;
    for (int byte = 0; byte < 8; byte++) at[byte] = (uint8_t)(window >> 8 * byte);
    skip_bits(stream, count);
}

INLINE uint32_t take_number(Stream *stream) {
    const uint64_t bits = peek_bits(stream) | 1ull << 32;
    const int zeros = bit_length(bits & -bits) - 1;
    if (RARELY(zeros == 32)) fail(stream->arena, ECGZ_CUT_SHORT);
    skip_bits(stream, zeros + 1);
    return (1u << zeros) - 1 + take_bits(stream, zeros);
}

/* The one number that has no code, 2^32 − 1, leaves the block to another codec. */
INLINE void put_number(Stream *stream, uint32_t value) {
    if (RARELY(value == UINT32_MAX)) fail(stream->arena, ECGZ_NO_ROOM);
    const int zeros = bit_length(value + 1) - 1;
    put_bits(stream, zeros + 1, 1ull << zeros);
    put_bits(stream, zeros, value + 1);
}

INLINE int32_t take_signed(Stream *stream) {
    const uint32_t folded = take_number(stream);
    return (int32_t)((folded >> 1) ^ -(folded & 1));
}

INLINE void put_signed(Stream *stream, int32_t value) {
    put_number(stream, (uint32_t)value << 1 ^ (uint32_t)(value >> 31));
}

/* A number that must not exceed `largest`. */
INLINE int32_t take_at_most(Stream *stream, int64_t largest, int64_t error) {
    const uint32_t value = take_number(stream);
    if (RARELY(value > largest)) fail(stream->arena, error);
    return (int32_t)value;
}

#endif
