/* The sums behind the measures of error. `invalid` is a lead's code for a gap, or lies beyond 32 bits. */
#include "../common/common.h"

enum { PARTS = 8 };

/* Gives the count, the least, the greatest and the sum of the valid samples. */
INLINE int64_t sum_samples(const int32_t *samples, int64_t length, int64_t invalid, int64_t *found) {
    int32_t least = INT32_MAX, greatest = INT32_MIN;
    int64_t count = length, sum = 0;
    for (int64_t i = 0; i < length; i++) {
        least = samples[i] < least ? samples[i] : least;
        greatest = samples[i] > greatest ? samples[i] : greatest;
        sum += samples[i];
    }
    if (least <= invalid && invalid <= greatest) {
        least = INT32_MAX, greatest = INT32_MIN;
        for (int64_t i = 0; i < length; i++) {
            if (samples[i] == invalid) {
                count--, sum -= invalid;
                continue;
            }
            least = samples[i] < least ? samples[i] : least;
            greatest = samples[i] > greatest ? samples[i] : greatest;
        }
    }
    found[0] = count, found[1] = least, found[2] = greatest, found[3] = sum;
    return 0;
}
DISPATCHED(sum_samples, (const int32_t *samples, int64_t length, int64_t invalid, int64_t *found),
           (samples, length, invalid, found))

/* The squares of the valid samples about their mean, in PARTS sums that can run side by side. */
INLINE int64_t sum_squares(const int32_t *samples, int64_t length, int64_t invalid, double mean,
                           double *sums) {
    const int32_t has_code = invalid == (int32_t)invalid;
    double partial[PARTS] = {0};
    int64_t i = 0;
    for (; i + PARTS <= length; i += PARTS)
#pragma GCC unroll 1
        for (int j = 0; j < PARTS; j++) {
            const int32_t is_valid = !(has_code & (samples[i + j] == (int32_t)invalid));
            partial[j] += (samples[i + j] - mean) * (samples[i + j] - mean) * is_valid;
        }
    for (; i < length; i++)
        if (samples[i] != invalid) partial[0] += (samples[i] - mean) * (samples[i] - mean);
    memcpy(sums, partial, sizeof partial);
    return 0;
}
DISPATCHED(sum_squares, (const int32_t *samples, int64_t length, int64_t invalid, double mean, double *sums),
           (samples, length, invalid, mean, sums))

/* For each stretch between two edges: the square error, and the valid samples. Returns the largest error. */
INLINE int64_t sum_errors(const int32_t *samples, const int32_t *decoded, int64_t invalid,
                          const int64_t *edges, int64_t stretches, double *squares, int64_t *counts) {
    uint32_t largest = 0;
    for (int64_t stretch = 0; stretch < stretches; stretch++) {
        const int64_t first = edges[stretch], stop = edges[stretch + 1];
        uint64_t sum = 0;
        uint32_t most = 0, gaps = 0;
        for (int64_t i = first; i < stop; i++) {
            const uint32_t size =
                (uint32_t)max32(decoded[i], samples[i]) - (uint32_t)min32(decoded[i], samples[i]);
            most = size > most ? size : most;
            sum += size * size;
            gaps += samples[i] == (int32_t)invalid;
        }
        double square = most < 1 << 16 ? (double)sum : 0; /* a larger square has wrapped */
        for (int64_t i = first; most >= 1 << 16 && i < stop; i++)
            square += ((double)decoded[i] - samples[i]) * ((double)decoded[i] - samples[i]);
        squares[stretch] = square, counts[stretch] = stop - first - (invalid == (int32_t)invalid ? gaps : 0);
        largest = most > largest ? most : largest;
    }
    return largest;
}
DISPATCHED(sum_errors,
           (const int32_t *samples, const int32_t *decoded, int64_t invalid, const int64_t *edges,
            int64_t stretches, double *squares, int64_t *counts),
           (samples, decoded, invalid, edges, stretches, squares, counts))
