/* Chooses the contexts of the derived leads' remainders. */
#ifndef ECGZ_ENCODER_ROUNDING_H
#define ECGZ_ENCODER_ROUNDING_H

#include "../block.h"

BEGIN_INTERNAL

void choose_rounding_contexts(Block *block);

END_INTERNAL

#endif
