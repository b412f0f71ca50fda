/* A predictive block while it is read or written. The code_* routines serve both directions. */
#ifndef ECGZ_PREDICTION_BLOCK_H
#define ECGZ_PREDICTION_BLOCK_H

#include "../common/arena.h"
#include "../integers/binary_coder.h"
#include "prediction.h"
#include "codec.h"

BEGIN_INTERNAL

enum Kind { PREDICTED, DERIVED, CONSTANT };
enum Split { NO_SPLIT, SPLIT_AT_PIVOT, SPLIT_BY_PARITY };
enum { WEIGHT_BITS = 12, MAX_SHIFT = 11, MAX_PERIOD = 96, MAX_LEVEL = 127, MAX_CENTRE = 79, CENTRE_UNIT = 4 };
enum { LOWEST_GAIN = -24, HIGHEST_GAIN = 23, MAX_DEPTH = 3, LONGEST_CYCLE = 32 };
enum { MAX_SIZE_BYTES = 8, SPARE_RAW_BYTES = 8 };

/* Point k is floor((numerator k + bias) / denominator), with one bias for k < 0 and one for the rest.
   A numerator of 0 stands for no grid. */
typedef struct {
    int32_t numerator, denominator, below, above;
} Grid;

/* The estimate is floor((first_weight first + second_weight second + constant) / 2^precision). */
typedef struct {
    int32_t first, second, on_codes, precision, first_weight, second_weight, constant;
    int32_t split, pivot; /* what else of the estimate tells how it was rounded */
    int32_t depth;        /* how many derived leads before this one tell that too */
} Relation;

/* Pairs of taps on each series; there are `reach` pairs on each of `references` earlier leads. */
typedef struct {
    int32_t own, template, references, reach, hum;
} TapCounts;

typedef struct {
    int32_t lanes, period, lms_step, feature_step;
    TapCounts banks[BANKS];
} FilterLayout;

/* How one lead is predicted, as stored: before the steps of the weights are applied. */
typedef struct {
    int32_t shift, level, shape, weight_step, centres[BANKS - 1];
    int32_t feature_weights[FEATURES], gains[PHASES], *weights;
} Filter;

/* A lead's pairs of taps, in the order of their weights. */
typedef struct {
    int32_t bank_ends[BANKS], offsets[BANKS * MAX_TERMS];
} Taps;

typedef struct {
    int32_t kind;
    Grid grid;
    Relation relation;
    Filter filter;
    int32_t starts[MAX_LANES]; /* halved */
    int32_t *samples, *codes;  /* the same if there is no grid; the encoder does not write to `samples` */
    /* What the search for a grid tells that for a table. */
    double table_gain;
    int has_own_grid; /* and not one that only narrows it */
} Lead;

typedef struct {
    Arena *arena;
    CoderState state;
    uint8_t *bytes;
    int is_plain; /* as in golomb.h, and not range-coded */
} Stream;

typedef struct Rans Rans;

typedef struct Block {
    Arena *arena;
    Stream side;
    Rans *rans; /* of a tabled block; otherwise NULL */
    /* Codes remainders that are not all 0, which a decoder has been told by their `mode`. */
    void (*code_remainders)(struct Block *block, int mode, int32_t *values, int32_t *contexts);
    int64_t lead_count, length, predicted_count, rows, margin, histories, weight_count;
    int64_t stride; /* between the leads of the template, which is more than `length` in a slice */
    const int32_t *template_signal;
    const uint8_t *phases;
    FilterLayout layout;
    Lead leads[ECGZ_MAX_LEADS], *predicted[ECGZ_MAX_LEADS];
    int32_t *workspace, *weights;
    uint8_t *weight_contexts;
    Predictor *predictor;
    double pair_cost;  /* the weighted square error that the encoder trades for a pair of taps less */
    int is_hurried;    /* the searches then look at fewer samples */
    int retries_pairs; /* those that an early round dropped, which can be wrong on a smooth signal */
} Block;

INLINE int same_grid(Grid a, Grid b) { return !memcmp(&a, &b, sizeof a); }
INLINE int32_t magnitude(int32_t code) { return ((8 + (code & 7)) << (code >> 3)) >> 3; } /* 2^(code / 8) */
INLINE int32_t gain_of(int32_t code) { return magnitude(48 + code); }                     /* in 64ths */
INLINE int32_t *plane_of(const Block *block, int64_t plane) {
    return block->workspace +
           (plane * (block->rows + 2 * block->margin) + block->margin) * block->layout.lanes;
}

/* side.c */
Stream read_stream(Arena *arena, const uint8_t *bytes, int64_t size);
Stream write_stream(Arena *arena, int64_t capacity);
int64_t finish_stream(Stream *stream);
int32_t code_field(Stream *stream, int width, int32_t value);
void code_integers(Stream *stream, int32_t *values, const uint8_t *contexts, int64_t count, int is_signed);
void code_structure(Block *block);
void code_layout(Block *block);
void code_filters(Block *block);
void code_starts(Block *block);

/* filters.c */
Block *new_block(Arena *arena, const int32_t *samples, int64_t leads, int64_t length,
                 const int32_t *template_signal, const uint8_t *phases);
Block *slice_of(const Block *block, int64_t start, int64_t length);
void make_weights(Block *block);
void make_workspace(Block *block);
void list_taps(const Block *block, int64_t number, Taps *taps, uint8_t *contexts);
void load_template(Block *block, const Lead *lead);
const Predictor *make_predictor(Block *block, int64_t number, const Taps *taps);

/* rest.c */
void grid_points(Grid grid, const int32_t *codes, int64_t count, int32_t *points);
void nearest_codes(Grid grid, const int32_t *values, int64_t count, int32_t *codes);
void to_grid_steps(Grid grid, const int32_t *signal, int64_t count, int32_t *scaled);
void grid_contexts(Grid grid, const int32_t *codes, int64_t count, int32_t *contexts);
void code_rest(Block *block);

/* A derived lead's working series. `deviations` are those of the derived leads before it, going back. */
typedef struct {
    int64_t count, earlier;
    int32_t *whole, *quarters, *remainders, *contexts;
    uint8_t *deviations[MAX_DEPTH];
} Derivation;

Derivation new_derivation(Arena *arena, int64_t count);
void estimate_lead(const Block *block, const Lead *lead, Derivation *derivation);
void derived_contexts(const Relation *relation, Derivation *derivation);
void note_deviations(Derivation *derivation);

/* remainders.c */
void code_adaptive_remainders(Block *block, int mode, int32_t *values, int32_t *contexts);
double remainder_bits(Arena *arena, const int32_t *values, const int32_t *contexts, int64_t count,
                      int recall);

/* mapping.c */

enum MappingKind { UNMAPPED, TABLE, PERIODIC, WRAPPED };
enum { STEP_UNIT = 256, MAX_CODE_GAP = 4096, MAX_TABLE_CODE = 1 << 20 };

typedef struct {
    int32_t kind, least, period, width;
    /* A table has `count` values from `least` on, each after the last by the gap of its choice. */
    int32_t step, count, gap_count, *gaps, *choices;
} Mapping;

int32_t *table_codes(Arena *arena, const Mapping *table);
void code_mapping(Stream *stream, Mapping *mapping, int64_t length);
Block *block_of_codes(const Block *block, const Mapping *mappings, const int32_t *codes);
int64_t read_mappings(const Block *block, int64_t length, const uint8_t *data, int64_t size,
                      Mapping *mappings);
void unmap_leads(const Block *block, const Mapping *mappings);
void decode_mapped(Block *block, const uint8_t *data, int64_t size);

/* decoder.c */
int64_t read_size(Arena *arena, const uint8_t *data, int64_t size, int64_t *at);
const uint16_t *copy_words(Arena *arena, const uint8_t *code, int64_t count);
void make_room_for_codes(Block *block);
void decode_predictive(Block *block, const uint8_t *data, int64_t size);

/* A sliced block's last byte is its number of slices, and this flag. */
enum { HAS_MAPPINGS = 128 };

/* `part` is the samples from `start` on of a sliced block of `length`. */
void decode_slices(Block *part, int64_t start, int64_t length, const uint8_t *data, int64_t size);

END_INTERNAL

#endif
