/* From a rough step to the exact grid. */
#ifndef ECGZ_ENCODER_GRID_FIT_H
#define ECGZ_ENCODER_GRID_FIT_H

#include "statistics.h"

BEGIN_INTERNAL

Grid fit_grid(Arena *arena, const Histogram *histogram, double step);
int64_t samples_off_grid(Arena *arena, Grid grid, const Histogram *histogram);

INLINE double step_of(Grid grid) { return grid.numerator ? (double)grid.numerator / grid.denominator : 1; }

END_INTERNAL

#endif
