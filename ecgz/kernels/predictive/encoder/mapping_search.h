/* Writes a mapped block where that is smaller than a predictive one. */
#ifndef ECGZ_ENCODER_MAPPING_SEARCH_H
#define ECGZ_ENCODER_MAPPING_SEARCH_H

#include "encoder.h"

BEGIN_INTERNAL

int64_t encode_smaller(Block *block, Output output, int64_t *codec);

END_INTERNAL

#endif
