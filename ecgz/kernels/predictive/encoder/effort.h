/* How much the encoder spends on a block. */
#ifndef ECGZ_ENCODER_EFFORT_H
#define ECGZ_ENCODER_EFFORT_H

#include "../block.h"

BEGIN_INTERNAL

enum { MAX_ROUNDS = 4 };

/* An analysis pass over the lead under its filter so far, and what is then fitted. */
typedef struct {
    int32_t samples; /* how many are looked at; 0 ends the list */
    int32_t runs;    /* they lie in so many runs, spread over the rows */
    int32_t scale_turns, banks;
} Round;

const Round *choose_effort(Block *block, int64_t level, double fs);
int slices_for(const Block *block, int64_t level);
int suits_tables(const Block *block, int64_t level);
const Round *choose_tabled_effort(Block *block, int64_t level);

END_INTERNAL

#endif
