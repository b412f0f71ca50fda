/* Makes a table of a lead's values where they are sparse. */
#ifndef ECGZ_ENCODER_TABLE_SEARCH_H
#define ECGZ_ENCODER_TABLE_SEARCH_H

#include "statistics.h"

BEGIN_INTERNAL

double usual_gap(const Histogram *histogram);
double table_gain(Arena *arena, const Histogram *histogram, Grid grid);
double find_table(const Block *block, const Lead *lead, Mapping *mapping, int32_t *codes);

END_INTERNAL

#endif
