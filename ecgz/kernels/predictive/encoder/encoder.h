/* What the parts of the predictive encoder share. None of it is fixed by the format. */
#ifndef ECGZ_PREDICTION_ENCODER_H
#define ECGZ_PREDICTION_ENCODER_H

#include <math.h>

#include "../block.h"
#include "../../common/selection.h"

#define TURN 6.283185307179586 /* radians */

BEGIN_INTERNAL

/* statistics.c */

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

/* grid_step.c, grid_fit.c and grid_search.c */
double rough_step(Arena *arena, const Histogram *histogram);
Grid fit_grid(Arena *arena, const Histogram *histogram, double step);
int64_t samples_off_grid(Arena *arena, Grid grid, const Histogram *histogram);
void find_grids(Block *block);
Grid derived_grid(Block *block, const Lead *lead, const Lead *source);
void set_grid(Block *block, Lead *lead, Grid grid);

INLINE double step_of(Grid grid) { return grid.numerator ? (double)grid.numerator / grid.denominator : 1; }

/* relations.c and rounding.c */
void find_relations(Block *block);
void choose_rounding_contexts(Block *block);

/* effort.c */

enum { MAX_ROUNDS = 4 };

/* An analysis pass over the lead under its filter so far, and what is then fitted. */
typedef struct {
    int32_t samples; /* how many are looked at; 0 ends the list */
    int32_t runs;    /* they lie in so many runs, spread over the rows */
    int32_t scale_turns, banks;
} Round;

const Round *choose_effort(Block *block, int64_t level, double fs);

/* fitting.c */
void fit_filter(Block *block, int64_t number, const Taps *taps, const Round *rounds);

/* scale.c */

/* What an analysis pass notes of `count` samples: a row for each feature, the errors and the phases. */
typedef struct {
    int32_t *fields;
    int64_t count;
} Trace;

void start_scale(const Block *block, Filter *filter, const Filter *before);
void fit_scale(const Block *block, Filter *filter, Trace trace, int turns);
void trace_scales(const Block *block, const Filter *filter, Trace trace, float *scales);

/* regression.c. A Gram matrix holds the products of the terms and, last, the target;
   only its lower triangle counts. */

enum { GRAM_PIECE = 256, GRAM_PADDING = 3 };
enum { GRAM_STRIDE = GRAM_PIECE + 16 }; /* so that columns fall in different cache sets */

void add_products(const float *columns, int64_t size, double *gram);
void factor_gram(double *gram, int64_t size);
void round_weights(double *factor, int64_t size, double unit, int32_t largest, double penalty,
                   double pair_cost, int32_t *weights);

/* Rounds to 12 significant bits. A product of two such is exact, so a fused multiply-add changes nothing. */
INLINE float shortened(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    bits = (bits + 0x800) & 0xFFFFF000;
    memcpy(&value, &bits, sizeof bits);
    return value;
}

/* encoder.c */

/* Where a block goes, and how hard it is worked on. */
typedef struct {
    uint8_t *data;
    int64_t capacity, level;
    double fs;
} Output;

int64_t write_size(uint8_t *data, int64_t at, int64_t size);
void find_structure(Block *block);
int64_t encode_predictive(Block *block, Output output);

/* table_search.c and mapping_search.c */
double usual_gap(const Histogram *histogram);
double table_gain(Arena *arena, const Histogram *histogram, Grid grid);
double find_table(const Block *block, const Lead *lead, Mapping *mapping, int32_t *codes);
int64_t encode_smaller(Block *block, Output output, int64_t *codec);

END_INTERNAL

#endif
