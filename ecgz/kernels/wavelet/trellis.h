/* The state machine of trellis-coded quantisation, which the search and the coder both follow.
   A state's low bit picks the quantiser: 0 has the even multiples of the step, 1 the odd ones and zero. */
#ifndef ECGZ_TRELLIS_H
#define ECGZ_TRELLIS_H

#include "../common/common.h"

enum { GROUP = 8, STATES = 8, REST = 4, RATED = 3, LARGEST_INDEX = 1 << 24 };

/* `zeros` counts the zeros that end with this index. A rest returns to state 0, which suits lone values. */
INLINE int next_state(int state, int32_t index, int64_t zeros) {
    return zeros >= REST ? 0 : (state >> 1) ^ (state & 1 ? 5 : 0) ^ (index & 1 ? 2 : 0);
}

INLINE int32_t magnitude_of(int32_t index, int quantiser) { return index ? 2 * index - quantiser : 0; }

/* The logits that a coefficient's index exceeds 0, 1 and 2, for each quantiser. */
typedef int16_t Logits[2][RATED];

/* A rate table has a logit for each group of coefficients, that it is not empty; or else this, which stands
   for the Logits of each of its coefficients. Most groups of a long row are empty, and so cost one entry. */
enum { SEE_EACH = INT16_MAX };

INLINE int64_t first_group(int64_t band_start, int64_t depth) { return band_start / GROUP + depth; }

INLINE void spread_group_logit(int32_t logit, Logits each) {
    const Logits spread = {{(int16_t)(logit - 768), -700, -700}, {(int16_t)(logit - 512), -700, -700}};
    memcpy(each, spread, sizeof spread);
}

#endif
