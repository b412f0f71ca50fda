/* The kernels of the beat model that other kernels call. */
#ifndef ECGZ_BEATS_H
#define ECGZ_BEATS_H

#include "../common/common.h"

enum { HISTORY = 12 }; /* intervals that the period predictor looks back on */

/* One row of int64 for each beat. `origin` is where its window starts, in sixteenths of a sample. */
typedef struct {
    int64_t origin, start, stop, rise, fall, first_vector, vectors;
} Beat;

KERNEL ecgz_code_periods(int64_t *positions, int32_t *timings, int32_t *errors, const int64_t *steps,
                         int64_t count, int64_t typical, const int64_t *weights, int64_t threshold,
                         float *terms);
KERNEL ecgz_add_tone(int32_t *out, int64_t leads, int64_t start, int64_t length, const int32_t *carrier,
                     int64_t segment, const int32_t *phasors, int64_t segments);
KERNEL ecgz_mark_phases(uint8_t *phases, int64_t start, int64_t length, const int64_t *peaks,
                        const int64_t *handovers, int64_t count, const int64_t *edges);
KERNEL ecgz_place_beats(int32_t *out, int64_t leads, int64_t start, int64_t stop, const Beat *beats,
                        int64_t count, const int32_t *vectors, int64_t kinds, int64_t window,
                        const int32_t *weights, int64_t slots, int64_t shift);

#endif
