/* The wide flag of a QRS complex: wide in itself, or beside the narrower of the recent beats. */
#ifndef ECGZ_WIDE_BEATS_H
#define ECGZ_WIDE_BEATS_H

#include "../common/common.h"

#define WIDE_SPREAD 22.0f /* milliseconds */
#define WIDE_RATIO 1.5f   /* to the 30th percentile of the recent spreads */

enum { RECENT_BEATS = 32, NARROW_BEATS = RECENT_BEATS * 3 / 10 };

/* A ring of spreads, all 0 before the first beat. */
typedef struct {
    float spreads[RECENT_BEATS], next;
} RecentBeats;

/* A complex's spread is the scale of the order-0 Hermite function that has the same ratio of energy to
 * slope energy. It is 0 for a flat complex, which is not wide and is not remembered. */
INLINE int is_wide(RecentBeats *recent, float spread) {
    if (!(spread > 0)) return 0;
    if (recent->spreads[0] == 0)
        for (int i = 0; i < RECENT_BEATS; i++) recent->spreads[i] = spread;
    int narrower = 0, place = (int)recent->next;
    for (int i = 0; i < RECENT_BEATS; i++) narrower += WIDE_RATIO * recent->spreads[i] < spread;
    recent->spreads[place] = spread, recent->next = (float)((place + 1) % RECENT_BEATS);
    return spread > WIDE_SPREAD || narrower > NARROW_BEATS;
}

#endif
