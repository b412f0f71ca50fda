/* What the beat index's analysis and its entropy coder share: a beat's row, and how it is predicted. */
#ifndef ECGZ_BEAT_INDEX_H
#define ECGZ_BEAT_INDEX_H

#include "../common/common.h"

enum { ORDERS = 10, SCALES = 8, MOST_SHIFT = 12, MOST_COEFFICIENT = 32767, CLASSES = 32 };

typedef struct {
    int32_t wide, scale, shift, coefficients[ORDERS];
} Descriptor;

/* The recent beats of one codeword and wide flag. The averages are exponential, in sixteenths. */
typedef struct {
    int32_t is_used, was_kept, scale, shift;
    int32_t mean[ORDERS], activity[ORDERS]; /* of each coefficient, and of its residual's magnitude */
} History;

INLINE int class_of(int64_t codeword) { return (int)((uint64_t)(codeword + 1) % CLASSES); }

INLINE int32_t predicted(const History *history, int order) { return (history->mean[order] + 8) >> 4; }

/* Whether the beat has the scale and the shift of its history, so that its coefficients are predicted. */
INLINE int keeps_basis(const History *history, const Descriptor *beat) {
    return history->is_used && beat->scale == history->scale && beat->shift == history->shift;
}

INLINE void remember(History *history, const Descriptor *beat) {
    int is_kept = keeps_basis(history, beat);
    for (int n = 0; n < ORDERS; n++) {
        int32_t value = beat->coefficients[n], residual = value - predicted(history, n);
        int32_t size = 16 * min32(max32(residual, -residual), 4), *mean = history->mean + n;
        if (is_kept) history->activity[n] += (size - history->activity[n] + 2) >> 2;
        if (!history->is_used) history->activity[n] = value ? 8 : 1;
        *mean = is_kept ? *mean + ((16 * value - *mean + 2) >> 2) : 16 * value;
    }
    history->was_kept = is_kept || !history->is_used;
    history->is_used = 1, history->scale = beat->scale, history->shift = beat->shift;
}

#endif
