/* Fits the size and the distribution of a lead's errors. */
#ifndef ECGZ_ENCODER_SCALE_H
#define ECGZ_ENCODER_SCALE_H

#include "../block.h"

BEGIN_INTERNAL

/* What an analysis pass notes of `count` samples: a row for each feature, the errors and the phases. */
typedef struct {
    int32_t *fields;
    int64_t count;
} Trace;

void start_scale(const Block *block, Filter *filter, const Filter *before);
void fit_scale(const Block *block, Filter *filter, Trace trace, int turns);
void trace_scales(const Block *block, const Filter *filter, Trace trace, float *scales);

END_INTERNAL

#endif
