/* Order statistics, by quickselect with Lomuto's partition, which needs no branch on the values. */
#ifndef ECGZ_SELECTION_H
#define ECGZ_SELECTION_H

#include "common.h"

/* Defines a function that gives the value that sorting would put at `rank`. It reorders the values. */
#define DEFINE_SELECTION(name, Value)                                                                        \
    static inline Value name(Value *values, int64_t count, int64_t rank) {                                   \
        for (int64_t first = 0, end = count; end - first > 1;) {                                             \
            const Value pivot = values[rank];                                                                \
            int64_t split = first;                                                                           \
            for (int64_t at = first; at < end; at++) {                                                       \
                const Value value = values[at];                                                              \
                values[at] = values[split], values[split] = value, split += value < pivot;                   \
            }                                                                                                \
            if (rank < split) {                                                                              \
                end = split;                                                                                 \
                continue;                                                                                    \
            }                                                                                                \
            for (int64_t at = first = split; at < end; at++) { /* those that equal the pivot */              \
                const Value value = values[at];                                                              \
                values[at] = values[first], values[first] = value, first += !(pivot < value);                \
            }                                                                                                \
            if (rank < first) return pivot;                                                                  \
        }                                                                                                    \
        return values[rank];                                                                                 \
    }

DEFINE_SELECTION(nth_smallest_float, float)
DEFINE_SELECTION(nth_smallest, double)

#endif
