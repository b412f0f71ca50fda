/* Writes a tabled block. */
#ifndef ECGZ_ENCODER_TABLED_H
#define ECGZ_ENCODER_TABLED_H

#include "../tabled/tabled.h"
#include "encoder.h"

BEGIN_INTERNAL

int64_t encode_tabled(Block *block, Output output);
void write_tabled_remainders(Block *block, int mode, int32_t *values, int32_t *contexts);

END_INTERNAL

#endif
