/* Small statistics by which the predictive encoder judges a lead. */
#ifndef ECGZ_ENCODER_STATISTICS_H
#define ECGZ_ENCODER_STATISTICS_H

#include "../block.h"

BEGIN_INTERNAL

#define TURN 6.283185307179586 /* radians */

typedef struct {
    int64_t numerator, denominator;
} Fraction;

/* Distinct values in rising order, and how often each occurs. */
typedef struct {
    int64_t size, total;
    int32_t *values, *counts;
} Histogram;

typedef struct {
    double roughness; /* the usual size of a second difference, where there is any */
    int shift;
} Texture;

Fraction nearest_fraction(double value, int64_t largest_denominator);
Histogram histogram_of(Arena *arena, const int32_t *values, int64_t count);
int32_t *moving_places(Arena *arena, const int32_t *samples, int64_t leads, int64_t length, int64_t wanted,
                       int64_t *count);
int32_t *moving_samples(Arena *arena, const int32_t *samples, int64_t length, int64_t wanted, int64_t *count);
Texture texture_of(const int32_t *samples, int64_t length);

INLINE int32_t difference_at(const int32_t *samples, int64_t at) {
    return (int32_t)((uint32_t)samples[at] - (uint32_t)samples[at - 1]);
}

INLINE int64_t median_place(const Histogram *histogram) {
    int64_t place = 0, seen = histogram->counts[0];
    while (seen < histogram->total / 2) seen += histogram->counts[++place];
    return place;
}

/* A number below `range` that keeps in step with nothing as `turn` rises. */
INLINE int64_t scatter(int64_t turn, int64_t range) {
    return (range * ((uint32_t)turn * (uint32_t)turn * 0x9E3779B9u)) >> 32;
}

END_INTERNAL

#endif
