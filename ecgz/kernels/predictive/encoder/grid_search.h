/* Finds the grid of each lead. */
#ifndef ECGZ_ENCODER_GRID_SEARCH_H
#define ECGZ_ENCODER_GRID_SEARCH_H

#include "../block.h"

BEGIN_INTERNAL

void find_grids(Block *block);
Grid derived_grid(Block *block, const Lead *lead, const Lead *source);
void set_grid(Block *block, Lead *lead, Grid grid);

END_INTERNAL

#endif
