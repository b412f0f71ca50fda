/* The predictive codec's entry points, and the moves between samples and lanes. */
#include "prediction.h"

enum { TILE = 64 }; /* rows that are moved together, so that they stay in the nearest cache */

static int64_t run_pass(Pass pass, enum Mode mode) {
    if (pass.recipe->lanes == 1) ecgz_pass_single(&pass, mode);
#if HAS_AVX2
    else if (ecgz_use_vectors) ecgz_pass_vector(&pass, mode);
#endif
    else ecgz_pass_portable(&pass, mode);
    return 0;
}

KERNEL ecgz_survey_lead(const Recipe *recipe, int32_t *workspace, const int32_t *picks, int64_t count, int32_t *trace) {
    return run_pass((Pass){.recipe = recipe, .workspace = workspace, .output = trace, .picks = picks, .pick_count = count}, SURVEY);
}

KERNEL ecgz_encode_lead(const Recipe *recipe, int32_t *workspace, const Shape *shape, Cursor *cursor, uint8_t *raw,
                        int32_t *symbols) {
    return run_pass((Pass){recipe, workspace, shape, cursor, raw, .output = symbols}, ENCODE);
}

KERNEL ecgz_decode_lead(const Recipe *recipe, int32_t *workspace, const Shape *shape, Cursor *cursor, uint8_t *raw,
                        const uint16_t *words) {
    return run_pass((Pass){recipe, workspace, shape, cursor, raw, .words = words}, DECODE);
}

/* Fills `words` from its end with the rANS code of the symbols, and returns where the code starts. */
KERNEL ecgz_pack_symbols(const uint32_t *symbols, int64_t count, int64_t lanes, uint16_t *words, int64_t at) {
    uint32_t states[MAX_LANES];
    for (int lane = 0; lane < lanes; lane++) states[lane] = LEAST_STATE;
    while (count-- > 0) {
        uint32_t start = symbols[count] & 0xFFFF, slots = symbols[count] >> 16, state = states[count & (lanes - 1)];
        uint32_t full = state >> (32 - TOTAL_BITS) >= slots;
        words[at - 1] = (uint16_t)state;
        at -= full;
        state >>= 16 * full;
        states[count & (lanes - 1)] = (state / slots << TOTAL_BITS) + state % slots + start;
    }
    while (lanes-- > 0) {
        words[--at] = (uint16_t)(states[lanes] >> 16);
        words[--at] = (uint16_t)states[lanes];
    }
    return at;
}

/* Each sample less the one before it, as (rows, lanes); 0 at the start of a lane and past the last sample. */
INLINE void spread_steps(const int32_t *samples, int64_t length, int64_t rows, int64_t lanes, int32_t *steps) {
    for (int64_t tile = 0; tile < rows; tile += TILE)
        for (int64_t lane = 0; lane < lanes; lane++) {
            const int64_t first = lane * rows, end = min64(tile + TILE, rows), stop = min64(end, length - first);
            int64_t t = tile;
            if (!t) steps[t++ * lanes + lane] = 0;
            for (; t < stop; t++) steps[t * lanes + lane] = samples[first + t] - samples[first + t - 1];
            for (; t < end; t++) steps[t * lanes + lane] = 0;
        }
}

KERNEL ecgz_spread_steps(const int32_t *samples, int64_t length, int64_t rows, int64_t lanes, int32_t *workspace) {
    spread_steps(samples, length, rows, lanes, workspace + plane_start(STEPS, rows, lanes));
    return 0;
}

INLINE int64_t spread_guide(const int32_t *signal, int64_t length, int64_t rows, int64_t lanes, int64_t shift,
                            int32_t *workspace) {
    int32_t *guide = workspace + plane_start(GUIDE, rows, lanes);
    spread_steps(signal, length, rows, lanes, guide);
    for (int64_t at = 0; at < rows * lanes; at++) {
        int32_t slope = guide[at] >> shift;
        guide[at] = (slope < -32767 ? -32767 : slope > 32767 ? 32767 : slope) & 0xFFFF;
    }
    memset(guide + rows * lanes, 0, (size_t)lanes * sizeof *guide);
    if (lanes == MAX_LANES)
        for (int64_t at = (rows + 1) * MAX_LANES; at-- > 0;) guide[at] |= (int32_t)((uint32_t)guide[at - MAX_LANES] << 16);
    else
        for (int64_t at = rows + 1; at-- > 0;) guide[at] |= (int32_t)((uint32_t)guide[at - 1] << 16);
    return 0;
}
DISPATCHED(spread_guide,
           (const int32_t *signal, int64_t length, int64_t rows, int64_t lanes, int64_t shift, int32_t *workspace),
           (signal, length, rows, lanes, shift, workspace))

/* Undoes spread_steps; `samples` has room for rows × lanes. */
KERNEL ecgz_sum_steps(const int32_t *workspace, int64_t rows, int64_t lanes, const int32_t *starts, int32_t *samples,
                      int64_t length) {
    const int32_t *steps = workspace + plane_start(STEPS, rows, lanes);
    for (int64_t tile = 0; tile < rows; tile += TILE)
        for (int64_t lane = 0; lane < lanes; lane++) {
            const int64_t first = lane * rows, stop = min64(min64(tile + TILE, rows), length - first);
            if (tile >= stop) break;
            int32_t sample = tile ? samples[first + tile - 1] : starts[lane];
            for (int64_t t = tile; t < stop; t++) samples[first + t] = sample += steps[t * lanes + lane];
        }
    return 0;
}

/* The weighted columns of a least-squares fit: two rows for each term, and last the value to predict.
   `factors` is (BANKS, all picks, lanes), and `columns` (2 terms + 1, count, lanes). */
INLINE void fill_design(const Recipe *recipe, const int32_t *workspace, const int32_t *picks, int64_t count,
                        const float *factors, int64_t bank_size, float *columns, const int64_t lanes) {
    const int32_t *first_row = workspace + MARGIN * lanes;
    const int64_t terms = recipe->bank_ends[BANKS - 1], size = count * lanes;
    for (int64_t term = 0, bank = 0; term <= terms; term++) {
        while (bank < BANKS && term >= recipe->bank_ends[bank]) bank++;
        const int32_t *series = term < terms ? first_row + recipe->terms[term].offset
                                             : workspace + plane_start(recipe->plane, recipe->rows, lanes);
        const float *restrict factor = factors + bank % BANKS * bank_size;
        float *restrict newer = columns + 2 * term * size, *restrict older = newer + size;
        for (int64_t pick = 0; pick < count; pick++) {
            const int32_t *restrict pairs = series + picks[pick] * lanes;
#pragma GCC unroll 1
            for (int64_t lane = 0; lane < lanes; lane++) {
                int64_t at = pick * lanes + lane;
                newer[at] = (float)((int32_t)((uint32_t)pairs[lane] << 16) >> 16) * factor[at];
                older[at] = (float)(pairs[lane] >> 16) * factor[at];
            }
        }
    }
}

INLINE int64_t design(const Recipe *recipe, const int32_t *workspace, const int32_t *picks, int64_t first, int64_t count,
                      const float *factors, int64_t bank_size, float *columns) {
    factors += first * recipe->lanes;
    if (recipe->lanes == 1) fill_design(recipe, workspace, picks + first, count, factors, bank_size, columns, 1);
    else fill_design(recipe, workspace, picks + first, count, factors, bank_size, columns, MAX_LANES);
    return 0;
}
DISPATCHED(design,
           (const Recipe *recipe, const int32_t *workspace, const int32_t *picks, int64_t first, int64_t count,
            const float *factors, int64_t bank_size, float *columns),
           (recipe, workspace, picks, first, count, factors, bank_size, columns))
