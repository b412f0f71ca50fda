/* A first estimate of a grid's step. */
#ifndef ECGZ_ENCODER_GRID_STEP_H
#define ECGZ_ENCODER_GRID_STEP_H

#include "statistics.h"

BEGIN_INTERNAL

double rough_step(Arena *arena, const Histogram *histogram);

END_INTERNAL

#endif
