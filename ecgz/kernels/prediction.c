/* The predictive codec's entry points, and the moves between samples and lanes. */
#include "prediction.h"

static int64_t run_pass(Pass pass, enum Mode mode) {
    if (pass.recipe->lanes == 1) ecgz_pass_single(&pass, mode);
#if HAS_AVX2
    else if (ecgz_use_vectors) ecgz_pass_vector(&pass, mode);
#endif
    else ecgz_pass_portable(&pass, mode);
    return 0;
}

KERNEL ecgz_survey_lead(const Recipe *recipe, int32_t *workspace, const int32_t *picks, int64_t count,
                        int32_t *trace) {
    return run_pass(
        (Pass){.recipe = recipe, .workspace = workspace, .output = trace, .picks = picks, .pick_count = count},
        SURVEY);
}

KERNEL ecgz_encode_lead(const Recipe *recipe, int32_t *workspace, const Shape *shape, Cursor *cursor, uint8_t *raw,
                        int32_t *symbols) {
    return run_pass((Pass){recipe, workspace, shape, cursor, raw, .output = symbols}, ENCODE);
}

KERNEL ecgz_decode_lead(const Recipe *recipe, int32_t *workspace, const Shape *shape, Cursor *cursor, uint8_t *raw,
                        const uint16_t *words) {
    return run_pass((Pass){recipe, workspace, shape, cursor, raw, .words = words}, DECODE);
}

/* One step of rANS in every lane. Doubles hold the quotient exactly, and divide in vectors. */
INLINE int64_t pack_row(const int32_t *restrict symbols, uint32_t *restrict states, uint16_t *restrict words,
                        int64_t at, const int lanes) {
    uint32_t before[MAX_LANES], full[MAX_LANES];
#pragma GCC unroll 1
    for (int lane = 0; lane < lanes; lane++) {
        int32_t slots = symbols[lane] >> 16;
        before[lane] = states[lane];
        full[lane] = (int32_t)(before[lane] >> (32 - TOTAL_BITS)) >= slots;
        uint32_t state = before[lane] >> 16 * full[lane];
        int32_t quotient = (int32_t)(((int32_t)(state ^ 0x80000000) + 2147483648.0) / slots);
        states[lane] = state + (uint32_t)quotient * (uint32_t)(TOTAL - slots) + (symbols[lane] & 0xFFFF);
    }
    for (int lane = lanes - 1; lane >= 0; lane--) {
        words[at - 1] = (uint16_t)before[lane];
        at -= full[lane];
    }
    return at;
}

/* Fills `words` backwards from `at` with the code of the symbols, and returns where the code starts. */
INLINE int64_t pack_symbols(const int32_t *symbols, int64_t rows, int64_t lanes, uint16_t *words, int64_t at) {
    uint32_t states[MAX_LANES];
    for (int lane = 0; lane < MAX_LANES; lane++) states[lane] = LEAST_STATE;
    while (rows-- > 0)
        at = lanes == 1 ? pack_row(symbols + rows, states, words, at, 1)
                        : pack_row(symbols + rows * MAX_LANES, states, words, at, MAX_LANES);
    while (lanes-- > 0) {
        words[--at] = (uint16_t)(states[lanes] >> 16);
        words[--at] = (uint16_t)states[lanes];
    }
    return at;
}
DISPATCHED(pack_symbols, (const int32_t *symbols, int64_t rows, int64_t lanes, uint16_t *words, int64_t at),
           (symbols, rows, lanes, words, at))

/* The rows in which every lane has a sample. */
INLINE int64_t whole_rows(int64_t length, int64_t rows, int64_t lanes) {
    return max64(length - (lanes - 1) * rows, 0);
}

/* Each sample less the one before it, as (rows, lanes), and 0 past the last. A lane's first row is its
   first sample's bits in `first_bits`. */
INLINE int64_t spread_steps(const int32_t *restrict samples, int64_t length, int64_t rows, int64_t lanes,
                            int64_t first_bits, int32_t *restrict steps) {
    int64_t t = 1;
    for (int lane = 0; lane < lanes; lane++)
        steps[lane] = lane * rows < length ? samples[lane * rows] & (int32_t)first_bits : 0;
    for (const int64_t whole = lanes == MAX_LANES ? whole_rows(length, rows, lanes) : 0; t < whole; t++)
        for (int lane = 0; lane < MAX_LANES; lane++)
            steps[t * MAX_LANES + lane] = samples[lane * rows + t] - samples[lane * rows + t - 1];
    for (; t < rows; t++)
        for (int64_t lane = 0, at = t; lane < lanes; lane++, at += rows)
            steps[t * lanes + lane] = at < length ? samples[at] - samples[at - 1] : 0;
    return 0;
}
DISPATCHED(spread_steps,
           (const int32_t *samples, int64_t length, int64_t rows, int64_t lanes, int64_t first_bits,
            int32_t *steps),
           (samples, length, rows, lanes, first_bits, steps))

INLINE uint32_t narrowed(int32_t step, int shift) {
    step >>= shift;
    return (uint32_t)(step < -32767 ? -32767 : step > 32767 ? 32767 : step);
}

/* Turns `count` steps into pairs of each with the one before; the rows on both sides of `steps` are zero. */
INLINE int64_t pair_steps(const int32_t *restrict steps, int64_t count, int64_t lanes, int64_t shift,
                          int32_t *restrict pairs) {
    for (int64_t at = 0; at < count + lanes; at++)
        pairs[at] =
            (int32_t)((narrowed(steps[at], (int)shift) & 0xFFFF) | narrowed(steps[at - lanes], (int)shift) << 16);
    return 0;
}
DISPATCHED(pair_steps, (const int32_t *steps, int64_t count, int64_t lanes, int64_t shift, int32_t *pairs),
           (steps, count, lanes, shift, pairs))

INLINE int64_t spread_phases(const uint8_t *restrict phases, int64_t length, int64_t rows, int64_t lanes,
                             int32_t *restrict plane) {
    int64_t t = 0;
    for (const int64_t whole = lanes == MAX_LANES ? whole_rows(length, rows, lanes) : 0; t < whole; t++)
        for (int lane = 0; lane < MAX_LANES; lane++) plane[t * MAX_LANES + lane] = phases[lane * rows + t] % PHASES;
    for (; t < rows; t++)
        for (int64_t lane = 0, at = t; lane < lanes; lane++, at += rows)
            plane[t * lanes + lane] = at < length ? phases[at] % PHASES : 0;
    return 0;
}
DISPATCHED(spread_phases, (const uint8_t *phases, int64_t length, int64_t rows, int64_t lanes, int32_t *plane),
           (phases, length, rows, lanes, plane))

/* Undoes spread_steps, and leaves the sums in `steps`. The lanes' starts have been added to the first row. */
INLINE int64_t sum_steps(int32_t *restrict steps, int64_t length, int64_t rows, int64_t lanes,
                         int32_t *restrict samples) {
    int64_t t = 0;
    if (lanes == MAX_LANES) {
        for (int64_t at = MAX_LANES; at < rows * MAX_LANES; at++) steps[at] += steps[at - MAX_LANES];
        const int64_t whole = whole_rows(length, rows, lanes);
        INDEPENDENT
        for (; t < whole; t++)
            for (int lane = 0; lane < MAX_LANES; lane++) samples[lane * rows + t] = steps[t * MAX_LANES + lane];
    } else {
        for (int64_t at = 1; at < rows; at++) steps[at] += steps[at - 1];
    }
    for (; t < rows; t++)
        for (int64_t lane = 0, at = t; lane < lanes && at < length; lane++, at += rows)
            samples[at] = steps[t * lanes + lane];
    return 0;
}
DISPATCHED(sum_steps, (int32_t *steps, int64_t length, int64_t rows, int64_t lanes, int32_t *samples),
           (steps, length, rows, lanes, samples))
