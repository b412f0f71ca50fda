/* The short cut through a block that is lossy, or has a beat model of its own, or both. */
#ifndef ECGZ_BATCH_MODELLED_H
#define ECGZ_BATCH_MODELLED_H

#include "../wavelet/wavelet.h"
#include "batch.h"

enum { DECLINED = -30 };

/* A span of one block. `model` is NULL if it has none. */
typedef struct {
    Arena *arena;
    const Network *network;
    const Sections *model, *block;
    int64_t codec, leads, length, rate;
    const LeadRange *ranges;
    int32_t *samples;
} Span;

INLINE Section section_of(const Sections *sections, int type) {
    return sections->types & bit(type) ? (Section){sections->data[type].at, size_of(sections->data[type])}
                                       : (Section){NULL, 0};
}

BEGIN_INTERNAL

/* Returns 0 to decline. */
int decode_span(Span span);

END_INTERNAL

#endif
