/* The predictive encoder's fitting: the sums that its least squares need, and their solution in integers. */
#include <math.h>

#include "prediction.h"

INLINE void fill_design(const Recipe *recipe, const int32_t *workspace, const int32_t *picks, int64_t count,
                        const float *factors, int64_t bank_size, float *columns, const int64_t lanes) {
    const int64_t terms = recipe->bank_ends[BANKS - 1], size = count * lanes;
    const int64_t own = recipe->plane * (recipe->rows + 2 * MARGIN) * lanes;
    /* A few picks at a time, so that the rows around them stay in the nearest cache for all terms. */
    for (int64_t first = 0; first < count; first += 128 / lanes)
        for (int64_t term = 0, bank = 0; term <= terms; term++) {
            while (bank < BANKS && term >= recipe->bank_ends[bank]) bank++;
            const int32_t *series = workspace + MARGIN * lanes + (term < terms ? recipe->terms[term].offset : own);
            const float *restrict factor = factors + bank % BANKS * bank_size;
            float *restrict newer = columns + 2 * term * size, *restrict older = newer + size;
            for (int64_t pick = first, last = min64(first + 128 / lanes, count); pick < last; pick++) {
                const int32_t *restrict pairs = series + picks[pick] * lanes;
                INDEPENDENT
#pragma GCC unroll 1
                for (int64_t lane = 0; lane < lanes; lane++) {
                    int64_t at = pick * lanes + lane;
                    newer[at] = (float)((int32_t)((uint32_t)pairs[lane] << 16) >> 16) * factor[at];
                    older[at] = (float)(pairs[lane] >> 16) * factor[at];
                }
            }
        }
}

/* A row of `columns` for each tap and then the value to predict, at `count` picks from `first` on, each times
   its bank's row of `factors`. One more row is overwritten. */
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

/* For each error, the chance of its bin, and the slope of that chance's logarithm by the scale's.
   `tables` holds the mass above each place from -REACH to REACH, paired with the place times the density. */
INLINE int64_t judge_errors(const float *restrict errors, const float *restrict scales, int64_t count, double bin,
                            const float (*tables)[2], float *restrict chances, float *restrict scores) {
    enum { PIECE = 256 };
    int32_t inner[PIECE], outer[PIECE];
    for (int64_t first = 0; first < count; first += PIECE) {
        const int64_t size = min64(PIECE, count - first);
        for (int64_t i = 0; i < size; i++) {
            float unit = 256 / scales[first + i], middle = fabsf(errors[first + i]) * unit, half = (float)bin / 2 * unit;
            half = half < 16 ? 16 : half;
            float low = middle - half + (REACH + 0.5f), high = middle + half + (REACH + 0.5f);
            low = low < 0 ? 0 : low;
            inner[i] = (int32_t)(low > 2 * REACH ? 2 * REACH : low);
            outer[i] = (int32_t)(high > 2 * REACH ? 2 * REACH : high);
        }
        for (int64_t i = 0; i < size; i++) {
            chances[first + i] = tables[inner[i]][0] - tables[outer[i]][0] + 2e-7f; /* about what an escape costs */
            scores[first + i] = tables[inner[i]][1] - tables[outer[i]][1];
        }
    }
    for (int64_t i = 0; i < count; i++) scores[i] /= chances[i];
    return 0;
}
DISPATCHED(judge_errors,
           (const float *errors, const float *scales, int64_t count, double bin, const float (*tables)[2], float *chances,
            float *scores),
           (errors, scales, count, bin, tables, chances, scores))

/* Replaces the lower triangle by its Cholesky factor. A term that the earlier ones all but explain, as can
   seem so after rounding, is cut loose from the later ones. */
INLINE int64_t factor_gram(double *gram, int64_t size) {
    for (int64_t row = 0; row < size; row++) {
        double *restrict own = gram + row * size;
        const double whole = own[row];
        /* The upper triangle keeps a copy of the factor, so that the inner loop runs along rows. */
        for (int64_t column = 0; column < row; column++) {
            double *restrict earlier = gram + column * size;
            const double factor = own[column] = earlier[column] > 0 ? own[column] / earlier[column] : 0;
            earlier[row] = factor;
            for (int64_t later = column + 1; later <= row; later++) own[later] -= factor * earlier[later];
        }
        own[row] = own[row] > 1e-7 * whole ? sqrt(own[row]) : 0;
    }
    return 0;
}
DISPATCHED(factor_gram, (double *gram, int64_t size), (gram, size))

/* The weights in multiples of `unit`, from the last to the first, each making up for the rounding of those
   after it. `thrift` is the squared error that it is worth to make a weight a little cheaper to store. */
KERNEL ecgz_round_weights(double *factor, int64_t size, double unit, int64_t most, double thrift, int64_t *weights) {
    double *left = factor + (size - 1) * size;
    for (int64_t term = size - 2; term >= 0; term--) {
        const double *own = factor + term * size, stride = own[term] * unit, stiffness = stride * stride;
        const double ideal = stride > 0 ? fabs(left[term]) / stride : 0;
        int64_t chosen = ideal < (double)most ? (int64_t)(ideal + 0.5) : most;
        if (chosen && stiffness * (2 * (ideal - (double)chosen) + 1) * (double)chosen < thrift) chosen--;
        if (chosen && stiffness * (double)chosen * (2 * ideal - (double)chosen) < thrift * bit_length((uint64_t)chosen)) chosen = 0;
        weights[term] = left[term] < 0 ? -chosen : chosen;
        for (int64_t earlier = 0; earlier < term; earlier++) left[earlier] -= own[earlier] * unit * (double)weights[term];
    }
    return 0;
}
