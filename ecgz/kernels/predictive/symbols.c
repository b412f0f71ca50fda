/* The distributions of the predictive codec's symbols, and their rANS code. */
#include "tabled/tabled.h"

Shape shapes[SHAPES];
_Alignas(32) int32_t word_shuffles[1 << MAX_LANES][MAX_LANES];

AT_LOAD(tabulate_word_shuffles) {
    for (int mask = 0; mask < 1 << MAX_LANES; mask++)
        for (int lane = 0, byte = 0; lane < MAX_LANES; lane++) {
            const int takes = (mask >> lane) & 1;
            word_shuffles[mask][lane] = takes ? paired(byte | ((byte + 1) << 8), -1) : -1;
            byte += 2 * takes;
        }
}

/* Half of Student's t, in steps of a 256th. */
void shape_densities(int shape, int64_t densities[REACH]) {
    const int64_t width = (int64_t)degrees_of_freedom(shape) << 18;
    for (int64_t at = 0; at < REACH; at++) {
        int64_t density = (width << 30) / (width + (2 * at + 1) * (2 * at + 1));
        for (int turn = 0; turn <= shape; turn++) density = (density * density) >> 30;
        densities[at] = density;
    }
}

AT_LOAD(tabulate_shapes) {
    for (int number = 0; number < SHAPES; number++) {
        int64_t sums[1 + REACH] = {0};
        shape_densities(number, sums + 1);
        for (int at = 1; at <= REACH; at++) sums[at] += sums[at - 1];
        int16_t *cumulative = shapes[number].cumulative;
        for (int at = 0; at <= REACH; at++) {
            const int64_t half = (ESCAPE / 2 * sums[at] + sums[REACH] / 2) / sums[REACH];
            cumulative[REACH + at] = (int16_t)(ESCAPE / 2 + half);
            cumulative[REACH - at] = (int16_t)(ESCAPE / 2 - half);
        }
        cumulative[2 * REACH + 1] = INT16_MIN; /* TOTAL, in 16 bits */
        for (int place = 0, slot = 0; place <= 2 * REACH; place++)
            while (slot < (uint16_t)cumulative[place + 1])
                shapes[number].quantiles[slot++] = (int16_t)(place - REACH);
    }
    tabulate_bins();
}

void run_pass(const Pass *pass, enum Mode mode) {
    /* Slots come at random, and each would wait for its line of the table in turn. */
    if (mode == DECODE && pass->predictor->rows * pass->predictor->lanes > TOTAL / 32)
        for (int slot = 0; slot < TOTAL; slot += 32) PREFETCH(pass->shape->quantiles + slot);
    if (pass->predictor->lanes == 1) ecgz_pass_single(pass, mode);
#if HAS_AVX2
    else if (ecgz_use_vectors)
        ecgz_pass_vector(pass, mode);
#endif
    else
        ecgz_pass_portable(pass, mode);
}

/* One turn of rANS in every lane. The reciprocal does not wait for the state, and gives the exact quotient:
   a half is added, which keeps the product far from a whole number. */
INLINE int64_t pack_row(const int32_t *restrict symbols, uint32_t *restrict states, uint16_t *restrict words,
                        int64_t at, const int lanes) {
    uint32_t before[MAX_LANES], full[MAX_LANES];
#pragma GCC unroll 1
    for (int lane = 0; lane < lanes; lane++) {
        int32_t slots = symbols[lane] >> 16;
        before[lane] = states[lane];
        full[lane] = (int32_t)(before[lane] >> (32 - TOTAL_BITS)) >= slots;
        uint32_t state = before[lane] >> (16 * full[lane]);
        int32_t quotient = (int32_t)(((int32_t)(state ^ 0x80000000) + 2147483648.5) * (1.0 / slots));
        states[lane] = state + (uint32_t)quotient * (uint32_t)(TOTAL - slots) + (symbols[lane] & 0xFFFF);
    }
    for (int lane = lanes - 1; lane >= 0; lane--) {
        words[at - 1] = (uint16_t)before[lane];
        at -= full[lane];
    }
    return at;
}

/* Fills `words` backwards from `*first` with the code of the symbols, and moves that to its start. */
VECTORISED(pack_symbols,
           (const int32_t *symbols, int64_t rows, int64_t lanes, uint16_t *words, int64_t *first),
           (symbols, rows, lanes, words, first)) {
    int64_t at = *first;
    uint32_t states[MAX_LANES];
    for (int lane = 0; lane < MAX_LANES; lane++) states[lane] = LEAST_STATE;
    while (rows-- > 0)
        at = lanes == 1 ? pack_row(symbols + rows, states, words, at, 1)
                        : pack_row(symbols + rows * MAX_LANES, states, words, at, MAX_LANES);
    while (lanes-- > 0) {
        words[--at] = (uint16_t)(states[lanes] >> 16);
        words[--at] = (uint16_t)states[lanes];
    }
    *first = at;
}
