/* The lossy encoder's measure of one trial: its errors, the corrections that keep the bounds on each sample
   and each second, and the error feedback with which the next trial needs fewer of them. */
#include <math.h>

#include "../../common/common.h"

enum { MOST_FEEDBACK = 1 << 24, MOST_STEPS = 1 << 27 };
static const double FEEDBACK_EDGE = 0.9;    /* of the bound on a sample; errors beyond it are fed back */
static const double FEEDBACK_SECOND = 1.15; /* a little more than a broken second needs */

/* Filled by the caller as six int64. A decoded value of `invalid` becomes `substitute`. */
typedef struct {
    int64_t lowest, highest, invalid, substitute, max_error, step;
} Bounds;

/* The squared error before and after corrections, how many there are, and two flags. */
typedef struct {
    double uncorrected, corrected, corrections, is_broken, has_feedback;
} Summary;

/* One second. `gaps` and `feedback` may be NULL. */
typedef struct {
    const int32_t *decoded, *source;
    const uint8_t *gaps;
    int32_t *corrections, *feedback;
    int64_t length;
} Second;

INLINE int64_t magnitude(int64_t value) { return value < 0 ? -value : value; }

/* The error that a decoder has at sample i after a correction of `steps`. */
INLINE int64_t error_after(const Second *second, const Bounds *bounds, int64_t i, int64_t steps) {
    if (second->gaps && second->gaps[i]) return 0;
    int64_t value = clamp64(second->decoded[i] + steps * bounds->step, bounds->lowest, bounds->highest);
    return (value == bounds->invalid ? bounds->substitute : value) - second->source[i];
}

INLINE void feed_back(const Second *second, int64_t i, double counts, Summary *summary) {
    double sum = second->feedback[i] - 16 * counts;
    second->feedback[i] = (int32_t)fmax(fmin(sum, MOST_FEEDBACK), -MOST_FEEDBACK);
    summary->has_feedback = 1;
}

/* The squared error and the largest, where no sample needs a look of its own. */
INLINE double plain_errors(const Second *second, uint32_t *largest) {
    const int32_t *decoded = second->decoded, *source = second->source;
    uint32_t most = 0;
    uint64_t sum = 0;
    for (int64_t i = 0; i < second->length; i++) {
        uint32_t size = (uint32_t)max32(decoded[i], source[i]) - (uint32_t)min32(decoded[i], source[i]);
        most = size > most ? size : most;
        sum += size * size;
    }
    *largest = most < 1 << 16 ? most : UINT32_MAX; /* a larger square has wrapped */
    return (double)sum;
}

/* Rounds errors above `threshold` to the nearest step until `excess` is gone, and returns what is left of
   that. Without `is_kept` it changes nothing. */
static double round_errors(const Second *second, const Bounds *bounds, int64_t threshold, double excess,
                           int is_kept) {
    for (int64_t i = 0; i < second->length && excess > 0; i++) {
        int64_t error = error_after(second, bounds, i, second->corrections[i]);
        if (magnitude(error) <= threshold) continue;
        int64_t change = (magnitude(error) + (bounds->step - 1) / 2) / bounds->step;
        int64_t steps =
            clamp64(second->corrections[i] + (error < 0 ? change : -change), -MOST_STEPS, MOST_STEPS);
        double before = (double)error, after = (double)error_after(second, bounds, i, steps);
        if (fabs(after) >= fabs(before)) continue;
        excess -= before * before - after * after;
        if (is_kept) second->corrections[i] = (int32_t)steps;
    }
    return excess;
}

/* Corrects the largest errors of a second, as few as will do, and returns its squared error. */
static double correct_second(const Second *second, const Bounds *bounds, double excess, int64_t largest) {
    int64_t enough = 0, too_few = largest;
    while (too_few - enough > 1) {
        int64_t middle = (enough + too_few) / 2;
        *(round_errors(second, bounds, middle, excess, 0) > 0 ? &too_few : &enough) = middle;
    }
    round_errors(second, bounds, enough, round_errors(second, bounds, too_few, excess, 1), 1);
    double sum = 0;
    for (int64_t i = 0; i < second->length; i++) {
        double error = (double)error_after(second, bounds, i, second->corrections[i]);
        sum += error * error;
    }
    return sum;
}

INLINE void examine(const Second *second, const Bounds *bounds, int64_t edge, double allowed,
                    Summary *summary) {
    /* A value that lands on the invalid code moves by one more count. */
    int64_t aim = max64(bounds->max_error - (bounds->invalid != bounds->substitute), 0), largest = 0;
    double before = 0, after = 0;
    for (int64_t i = 0; i < second->length; i++) {
        int64_t error = error_after(second, bounds, i, 0), size = magnitude(error);
        before += (double)error * (double)error;
        if (size > edge && second->feedback)
            feed_back(second, i, (double)error - copysign(FEEDBACK_EDGE * bounds->max_error, error), summary);
        if (size > bounds->max_error) {
            int64_t excess = magnitude((int64_t)second->decoded[i] - second->source[i]) - aim;
            int64_t steps = clamp64((excess + bounds->step - 1) / bounds->step, 1, MOST_STEPS);
            second->corrections[i] = (int32_t)(error < 0 ? steps : -steps);
            size = magnitude(error_after(second, bounds, i, second->corrections[i]));
        }
        after += (double)size * (double)size;
        largest = max64(largest, size);
    }
    for (int64_t i = 0; second->feedback && before > allowed && i < second->length; i++)
        feed_back(second, i, error_after(second, bounds, i, 0) * (FEEDBACK_SECOND - sqrt(allowed / before)),
                  summary);
    if (after > allowed) after = correct_second(second, bounds, after - allowed, largest);
    int32_t count = 0;
    for (int64_t i = 0; i < second->length; i++) count += second->corrections[i] != 0;
    summary->uncorrected += before, summary->corrected += after, summary->corrections += count;
    if (after > allowed || largest > bounds->max_error) summary->is_broken = 1;
}

/* Second k runs from edges[k] to edges[k + 1], and may have a squared error of allowed[k]. `corrections`,
   in steps, must be zeros. `feedback`, in sixteenths of a count, is added to. */
INLINE int64_t keep_local_bounds(const int32_t *decoded, const int32_t *source, const uint8_t *gaps,
                                 const Bounds *bounds, const int64_t *edges, const double *allowed,
                                 int64_t seconds, int32_t *corrections, int32_t *feedback, Summary *summary) {
    int64_t edge = feedback ? (int64_t)(FEEDBACK_EDGE * (double)bounds->max_error) : bounds->max_error;
    *summary = (Summary){0};
    for (int64_t k = 0; k < seconds; k++) {
        int64_t at = edges[k];
        Second second = {decoded + at,
                         source + at,
                         gaps ? gaps + at : NULL,
                         corrections + at,
                         feedback ? feedback + at : NULL,
                         edges[k + 1] - at};
        uint32_t largest = UINT32_MAX;
        double sum = gaps || bounds->invalid != bounds->substitute ? 0 : plain_errors(&second, &largest);
        if (largest < UINT32_MAX && largest <= edge && sum <= allowed[k])
            summary->uncorrected += sum, summary->corrected += sum;
        else
            examine(&second, bounds, edge, allowed[k], summary);
    }
    return 0;
}
DISPATCHED(keep_local_bounds,
           (const int32_t *decoded, const int32_t *source, const uint8_t *gaps, const Bounds *bounds,
            const int64_t *edges, const double *allowed, int64_t seconds, int32_t *corrections,
            int32_t *feedback, Summary *summary),
           (decoded, source, gaps, bounds, edges, allowed, seconds, corrections, feedback, summary))
