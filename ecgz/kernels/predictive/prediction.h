/* What the predictive codec's kernels share. spec/predictive.md gives the arithmetic. */
#ifndef ECGZ_PREDICTION_H
#define ECGZ_PREDICTION_H

#include "../common/common.h"

BEGIN_INTERNAL

enum { MAX_LANES = 8, MARGIN = 128, BANKS = 3, FEATURES = 10, PHASES = 32, LMS_PAIRS = 4, MAX_TERMS = 168 };
enum { TOTAL_BITS = 15, TOTAL = 1 << TOTAL_BITS, ESCAPE = TOTAL - 4, LEAST_STATE = 1 << 16 };
enum { SHAPES = 4, REACH_BITS = 12, REACH = 1 << REACH_BITS };
enum { GATE_BITS = 5, LOWEST_GATE = -24, HIGHEST_GATE = 36 };

/* The first planes of the workspace; the leads' histories follow. Each has MARGIN zero rows at both ends. */
enum Plane { DIFFERENCES, PHASE, CROSS_ERROR, TEMPLATE, HUM, HISTORIES };

/* What an analysis pass notes of a sample, after its features. */
enum { TRACE_ERROR = FEATURES, TRACE_PHASE, TRACE_FIELDS };

/* An analysis pass predicts only the rows that it notes, and so many before each for its averages to settle.
 */
enum { WARM_UP_ROWS = 6 };

enum Mode { ANALYSE, ENCODE, DECODE };

typedef struct {
    int32_t offset, weights; /* where a pair of samples lies from the current row, and two int16 */
} Term;

/* How one lead is predicted. */
typedef struct {
    int32_t lanes, rows, plane, shift, level, period, lms_step, has_template, has_earlier_lead;
    int32_t centres[BANKS - 1], bank_ends[BANKS], feature_weights[FEATURES], phase_gains[PHASES];
    Term terms[];
} Predictor;

/* Where the coder stands between leads. */
typedef struct {
    int64_t word, words, bit, bits, states[MAX_LANES];
} Cursor;

typedef struct {
    int16_t quantiles[TOTAL], cumulative[2 * REACH + 3]; /* the escape's end follows, and one for look_up */
} Shape;

typedef struct {
    const Predictor *predictor;
    int32_t *workspace;
    const Shape *shape;
    Cursor *cursor;
    uint8_t *raw;          /* has eight spare bytes */
    const uint16_t *words; /* has MAX_LANES spare words */
    int32_t *output;       /* an analysis pass's trace (fields, picks, lanes), or the symbols (rows, lanes) */
    const int32_t *picks;  /* the rows that an analysis pass notes, rising */
    int64_t pick_count;
} Pass;

INLINE int64_t plane_rows(int64_t rows) { return rows + 2 * MARGIN; }
INLINE int degrees_of_freedom(int shape) { return (4 << shape) - 1; }

INLINE void put_raw(const Pass *pass, uint32_t value, int count) {
    uint8_t *bytes = pass->raw + (pass->cursor->bit >> 3);
    int used = (int)(pass->cursor->bit & 7);
    uint64_t window = (bytes[0] & ((1u << used) - 1)) | (value & ((1ull << count) - 1)) << used;
    for (int i = 0; i < 8; i++) bytes[i] = (uint8_t)(window >> 8 * i);
    pass->cursor->bit += count;
}

INLINE uint32_t take_raw(const Pass *pass, int count) {
    int64_t bit = min64(pass->cursor->bit, pass->cursor->bits);
    const uint8_t *bytes = pass->raw + (bit >> 3);
    uint64_t window =
        bytes[0] | (uint64_t)bytes[1] << 8 | (uint64_t)bytes[2] << 16 | (uint64_t)bytes[3] << 24;
    window |= (uint64_t)bytes[4] << 32;
    pass->cursor->bit += count;
    return (uint32_t)(window >> (bit & 7) & ((1ull << count) - 1));
}

/* The sums of the terms over eight lanes or, which is the same, over eight rows of a single lane. */
void ecgz_filter_portable(const int32_t *row, const Term *terms, int64_t count, int32_t sums[MAX_LANES]);
void ecgz_filter_vector(const int32_t *row, const Term *terms, int64_t count, int32_t sums[MAX_LANES]);

void ecgz_pass_single(const Pass *pass, enum Mode mode);
void ecgz_pass_portable(const Pass *pass, enum Mode mode);
void ecgz_pass_vector(const Pass *pass, enum Mode mode);

/* symbols.c */
extern Shape shapes[SHAPES];
/* For each mask of lanes, the byte shuffle that gives them the next words in turn, and the others 0. */
extern int32_t word_shuffles[1 << MAX_LANES][MAX_LANES];
void shape_densities(int shape, int64_t densities[REACH]);
void run_pass(const Pass *pass, enum Mode mode);
void pack_symbols(const int32_t *symbols, int64_t rows, int64_t lanes, uint16_t *words, int64_t *first);

/* interleave.c */
void interleave_differences(const int32_t *samples, int64_t length, int64_t rows, int64_t lanes,
                            int32_t *differences);
void interleave_template(const int32_t *signal, int64_t length, int64_t rows, int64_t lanes, int64_t shift,
                         int32_t *pairs);
void interleave_phases(const uint8_t *phases, int64_t length, int64_t rows, int64_t lanes, int32_t *plane);
void split_lanes(const int32_t *codes, int64_t length, int64_t rows, int64_t lanes, int32_t *differences);
void join_lanes(int32_t *sums, int64_t length, int64_t rows, int64_t lanes, int32_t start, int32_t *codes);
void sum_differences(const int32_t *differences, int64_t length, int64_t rows, int64_t lanes,
                     int32_t *samples);

END_INTERNAL

#endif
