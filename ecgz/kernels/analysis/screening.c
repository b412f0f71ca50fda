/* The first looks at every record's samples, which decide whether a closer one is needed. */
#include <math.h>
#include <stdlib.h>

#include "../common/common.h"

enum { MOST_SORTED = 512 };

/* For each lead, its least and greatest valid sample and how often each occurs; zeros if none is valid.
   A code for gaps that lies beyond 32 bits stands for none. */
INLINE int64_t find_extremes(const int32_t *samples, int64_t leads, int64_t length, const int64_t *invalid,
                             int64_t *found) {
    for (int64_t lead = 0; lead < leads; lead++, samples += length, found += 4) {
        int32_t least = INT32_MAX, greatest = INT32_MIN;
        for (int64_t i = 0; i < length; i++)
            least = min32(least, samples[i]), greatest = max32(greatest, samples[i]);
        if (least == invalid[lead] || greatest == invalid[lead]) {
            least = INT32_MAX, greatest = INT32_MIN;
            for (int64_t i = 0; i < length; i++)
                if (samples[i] != invalid[lead])
                    least = min32(least, samples[i]), greatest = max32(greatest, samples[i]);
        }
        uint32_t at_least = 0, at_greatest = 0;
        for (int64_t i = 0; i < length; i++)
            at_least += samples[i] == least, at_greatest += samples[i] == greatest;
        if (least > greatest) least = greatest = 0, at_least = at_greatest = 0;
        found[0] = least, found[1] = greatest, found[2] = at_least, found[3] = at_greatest;
    }
    return 0;
}
DISPATCHED(find_extremes,
           (const int32_t *samples, int64_t leads, int64_t length, const int64_t *invalid, int64_t *found),
           (samples, leads, length, invalid, found))

INLINE int64_t distance(const int32_t *samples, int64_t one, int64_t other) {
    return llabs((int64_t)samples[one] - samples[other]);
}

/* Among every `step`-th sample, finds those with level neighbours that lie `height` from a level pair shortly
   before them. Returns their number. */
KERNEL ecgz_find_plateaus(const int32_t *samples, int64_t length, int64_t step, int64_t flat, int64_t height,
                          int64_t *places) {
    int64_t count = 0;
    for (int64_t at = 4 * step; at + step < length; at += step)
        if (distance(samples, at, at - 3 * step) >= height && distance(samples, at, at - step) <= flat &&
            distance(samples, at, at + step) <= flat &&
            distance(samples, at - 3 * step, at - 4 * step) <= flat)
            places[count++] = at;
    return count;
}

/* Puts a value among `count` distinct ones in rising order, unless it is there. Returns their new number. */
INLINE int64_t insert_level(double *levels, int64_t count, double value) {
    int64_t at = 0;
    for (int64_t half = MOST_SORTED / 2; half; half /= 2)
        at += at + half <= count && levels[at + half - 1] < value ? half : 0;
    if (at < count && levels[at] == value) return count;
    memmove(levels + at + 1, levels + at, (size_t)(count - at) * sizeof *levels);
    levels[at] = value;
    return count + 1;
}

/* Leaving out NaN, gives the distinct values among up to MOST_SORTED that are evenly spread, in rising order,
   and after room for them the mean step between the first MOST_SORTED. Returns the number of distinct ones.
 */
KERNEL ecgz_find_levels(const double *values, int64_t length, double *levels) {
    int64_t valid = 0, count = 0, seen = 0, skipped = 0;
    for (int64_t i = 0; i < length; i++) valid += !isnan(values[i]);
    double steps = 0, last = 0;
    for (int64_t i = 0; i < length; i++) {
        if (isnan(values[i])) continue;
        if (seen && seen < MOST_SORTED) steps += fabs(values[i] - last);
        last = values[i], seen++;
        if (skipped-- == 0) count = insert_level(levels, count, last), skipped = valid / MOST_SORTED;
    }
    levels[MOST_SORTED] = steps / (double)max64(min64(valid, MOST_SORTED) - 1, 1);
    return count;
}
