/* Finds the leads that are derived from two others. */
#ifndef ECGZ_ENCODER_RELATIONS_H
#define ECGZ_ENCODER_RELATIONS_H

#include "../block.h"

BEGIN_INTERNAL

void find_relations(Block *block);

END_INTERNAL

#endif
