/* Least squares. A Gram matrix holds the products of the terms and, last, the target;
   only its lower triangle counts. */
#ifndef ECGZ_ENCODER_REGRESSION_H
#define ECGZ_ENCODER_REGRESSION_H

#include "../block.h"

BEGIN_INTERNAL

enum { GRAM_PIECE = 256, GRAM_PADDING = 3 };
enum { GRAM_STRIDE = GRAM_PIECE + 16 }; /* so that columns fall in different cache sets */

void add_products(const float *columns, int64_t size, double *gram);
void factor_gram(double *gram, int64_t size);
void round_weights(double *factor, int64_t size, double unit, int32_t largest, double penalty,
                   double pair_cost, int32_t *weights);

/* Rounds to 12 significant bits. A product of two such is exact, so a fused multiply-add changes nothing. */
INLINE float shortened(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits = (bits + 0x800) & 0xFFFFF000;
    memcpy(&value, &bits, sizeof bits);
    return value;
}

END_INTERNAL

#endif
