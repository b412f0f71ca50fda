/* Fits a lead's filter. */
#ifndef ECGZ_ENCODER_FITTING_H
#define ECGZ_ENCODER_FITTING_H

#include "effort.h"

BEGIN_INTERNAL

void fit_filter(Block *block, int64_t number, const Taps *taps, const Round *rounds);

END_INTERNAL

#endif
