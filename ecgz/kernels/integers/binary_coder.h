/* A binary range coder. One routine serves both directions, so that they cannot drift apart. */
#ifndef ECGZ_BINARY_CODER_H
#define ECGZ_BINARY_CODER_H

#include "../common/common.h"

/* Kept by the caller between calls, as five int64. A decoder holds (code - low) in `low`. */
typedef struct {
    int64_t decoding, low, range, position, size;
} CoderState;

typedef struct {
    uint64_t low;
    uint32_t range;
    int64_t position, size;
    uint8_t *bytes;
} Coder;

/* integers.c. `contexts` may be NULL. */
KERNEL ecgz_code_integers(CoderState *state, uint8_t *bytes, int32_t *values, const uint8_t *contexts,
                          int64_t count, int64_t is_signed);
KERNEL ecgz_code_field(CoderState *state, uint8_t *bytes, int64_t width, int64_t value);
KERNEL ecgz_finish_stream(const CoderState *state, uint8_t *bytes);

INLINE CoderState decoder_state(const uint8_t *bytes, int64_t size) {
    int64_t code = 0;
    for (int at = 0; at < 4; at++) code = (code << 8) | (at < size ? bytes[at] : 0);
    return (CoderState){1, code, UINT32_MAX, 4, size};
}

INLINE Coder resume_coder(const CoderState *state, uint8_t *bytes) {
    return (Coder){(uint64_t)state->low, (uint32_t)state->range, state->position, state->size, bytes};
}

INLINE void suspend_coder(const Coder *coder, CoderState *state) {
    state->low = (int64_t)coder->low;
    state->range = coder->range;
    state->position = coder->position;
}

/* Passes on a carry, and moves bytes until the range is wide again. Past its end a stream reads as zeros. */
INLINE void renormalise(Coder *coder, int decoding) {
    if (RARELY(!decoding && coder->low >> 32)) {
        coder->low &= 0xFFFFFFFF;
        for (int64_t at = min64(coder->position, coder->size); at-- > 0 && ++coder->bytes[at] == 0;) {
        }
    }
    while (RARELY(coder->range < 1u << 24)) {
        int inside = coder->position < coder->size;
        if (!decoding && inside) coder->bytes[coder->position] = (uint8_t)(coder->low >> 24);
        coder->low =
            (coder->low << 8 & 0xFFFFFFFF) | (decoding && inside ? coder->bytes[coder->position] : 0);
        coder->range <<= 8;
        coder->position++;
    }
}

/* `one` is the chance of a 1 in 65536ths, 1 to 65535. */
INLINE int code_bit(Coder *coder, int decoding, uint32_t one, int bit) {
    uint32_t bound = (uint32_t)((uint64_t)coder->range * one >> 16);
    if (decoding) bit = coder->low >= coder->range - bound;
    if (bit) {
        coder->low += decoding ? -(uint64_t)(coder->range - bound) : coder->range - bound;
        coder->range = bound;
    } else {
        coder->range -= bound;
    }
    renormalise(coder, decoding);
    return bit;
}

/* As code_bit, but with no branch: for a bit that is hard to foresee and that steers nothing. */
INLINE int code_even_bit(Coder *coder, int decoding, uint32_t one, int bit) {
    const uint32_t bound = (uint32_t)((uint64_t)coder->range * one >> 16), rest = coder->range - bound;
    if (decoding) bit = coder->low >= rest;
    const uint32_t mask = -(uint32_t)bit;
    coder->low += decoding ? -(uint64_t)(rest & mask) : rest & mask;
    coder->range = rest ^ ((rest ^ bound) & mask);
    renormalise(coder, decoding);
    return bit;
}

INLINE uint32_t code_raw(Coder *coder, int decoding, int count, uint32_t value) {
    uint32_t result = 0;
    while (count-- > 0)
        result = result << 1 | (uint32_t)code_even_bit(coder, decoding, 32768, value >> count & 1);
    return result;
}

enum { SURE_LOGIT = 4096 };

BEGIN_INTERNAL
extern uint16_t logistic[2 * SURE_LOGIT + 1]; /* by logit, from −SURE_LOGIT */
END_INTERNAL

/* The chance that goes with odds of 2^(logit/256). */
INLINE uint32_t squash(int32_t logit) {
    return logistic[SURE_LOGIT + min32(max32(logit, -SURE_LOGIT), SURE_LOGIT)];
}

/* An adaptive share of a logit, in 65536ths. Several cells add up to one decision's odds. */
typedef struct {
    int32_t logit, information;
} Cell;

/* A Newton step that shrinks as the Fisher information grows. `one` is the chance that the cells together
 * gave. */
INLINE void update_cell(Cell *cell, int32_t one, int bit, int32_t rate) {
    int32_t error = (bit << 16) - one, variance = (one >> 1) * ((65536 - one) >> 1) >> 14;
    cell->information = min32(cell->information + variance, 1 << 22);
    cell->logit =
        min32(max32(cell->logit + error * rate / ((cell->information >> 4) + 2048), -(1 << 20)), 1 << 20);
}
#endif
