/* Fits the weights that predict a row's wavelet coefficients from the rows before it: iteratively reweighted
   least squares, forward selection of the terms that save bits, and rounding with error feedback.

   There are two terms for each earlier row: the row in all bands, and the row in the slow bands alone. */
#include <math.h>
#include <stdlib.h>

#include "../../common/common.h"

enum { MOST_COLUMNS = 20000, MOST_BITS = 15, MOST_BANDS = 13, ROUNDS = 3, PARTIAL_SUMS = 8 };
static const double LEAST_SAVING = 14; /* in squared whitened error: about the bits of a weight */
static const double BITS_PER_ERROR = 0.72, BITS_PER_OCTAVE = 1.3; /* what an error and a weight cost */
static const double LARGEST_WEIGHT = 1 << 24;

/* The columns in which some earlier row is not zero, in steps. The target is the last row of `values`. */
typedef struct {
    int64_t rows, count, bands, stride, edges[MOST_BANDS + 1];
    double *values, *errors, *weights, *weighted;
} Columns;

INLINE double dot(const double *a, const double *b, int64_t count) {
    double partial[PARTIAL_SUMS] = {0}, sum = 0;
    int64_t i = 0;
    for (; i + PARTIAL_SUMS <= count; i += PARTIAL_SUMS)
        for (int k = 0; k < PARTIAL_SUMS; k++) partial[k] += a[i + k] * b[i + k];
    for (; i < count; i++) sum += a[i] * b[i];
    for (int k = 0; k < PARTIAL_SUMS; k++) sum += partial[k];
    return sum;
}

/* Lists the places of the columns, and returns how many there are. */
INLINE int64_t find_columns(const int32_t *decoded, int64_t rows, int64_t length, int32_t *places) {
    memcpy(places, decoded, (size_t)length * sizeof *places);
    for (int64_t row = 1; row < rows; row++)
        for (int64_t i = 0; i < length; i++) places[i] |= decoded[row * length + i];
    int64_t count = 0;
    for (int64_t i = 0; i < length; i++) {
        int is_used = places[i] != 0;
        places[count] = (int32_t)i, count += is_used;
    }
    return count;
}

INLINE void gather(Columns *columns, const int32_t *matrix, const int32_t *places, const int64_t *edges,
                   const double *steps) {
    for (int64_t band = 0, i = 0; band < columns->bands; columns->edges[++band] = i)
        for (; i < columns->count && places[i * columns->stride] < edges[band + 1]; i++)
            for (int64_t row = 0; row <= columns->rows; row++)
                columns->values[row * columns->count + i] =
                    matrix[row * edges[columns->bands] + places[i * columns->stride]] / steps[band];
}

/* The Gram matrix of the terms and the target, in which a column with a large error counts for little. */
INLINE void weighted_gram(const Columns *columns, double *gram) {
    int64_t rows = columns->rows, count = columns->count, size = 2 * rows + 1;
    int64_t slow = columns->edges[columns->bands / 2];
    for (int64_t band = 0; band < columns->bands; band++) {
        int64_t first = columns->edges[band], length = columns->edges[band + 1] - first;
        const double *errors = columns->errors + first;
        double variance = dot(errors, errors, length) / (double)max64(length, 1);
        for (int64_t i = 0; i < length; i++)
            columns->weights[first + i] =
                columns->stride / (0.3 + 0.6 * variance + 0.3 * errors[i] * errors[i]);
    }
    for (int64_t a = 0; a <= rows; a++) {
        for (int64_t i = 0; i < count; i++)
            columns->weighted[i] = columns->weights[i] * columns->values[a * count + i];
        for (int64_t b = 0; b <= a; b++) {
            const double *other = columns->values + b * count;
            double in_slow = dot(columns->weighted, other, slow);
            double in_all = in_slow + dot(columns->weighted + slow, other + slow, count - slow);
            /* The target has one term, which is written last. */
            int64_t of_a[2] = {a < rows ? rows + a : 2 * rows, a < rows ? a : 2 * rows};
            int64_t of_b[2] = {b < rows ? rows + b : 2 * rows, b < rows ? b : 2 * rows};
            for (int j = a == rows; j < 2; j++)
                for (int k = b == rows; k < 2; k++)
                    gram[of_a[j] * size + of_b[k]] = gram[of_b[k] * size + of_a[j]] =
                        j && k ? in_all : in_slow;
        }
    }
    for (int64_t k = 0; k < size; k++) gram[k * size + k] += 1e-9 * gram[k * size + k] + 1e-3;
}

/* Solves for the `count` terms in `chosen`, and leaves their lower Cholesky factor in `factor`. */
INLINE void solve(const double *gram, int64_t size, const int64_t *chosen, int64_t count, double *factor,
                  double *solution) {
    for (int64_t a = 0; a < count; a++) {
        double *row = factor + a * count;
        for (int64_t b = 0; b <= a; b++) {
            double left = gram[chosen[a] * size + chosen[b]] - dot(row, factor + b * count, b);
            row[b] = b < a ? left / factor[b * count + b] : sqrt(fmax(left, 1e-9));
        }
        solution[a] = (gram[chosen[a] * size + size - 1] - dot(row, solution, a)) / row[a];
    }
    for (int64_t a = count - 1; a >= 0; a--) {
        solution[a] /= factor[a * count + a];
        for (int64_t b = 0; b < a; b++) solution[b] -= factor[a * count + b] * solution[a];
    }
}

INLINE void update_errors(const Columns *columns, const double *solution) {
    int64_t rows = columns->rows, count = columns->count, slow = columns->edges[columns->bands / 2];
    memcpy(columns->errors, columns->values + rows * count, (size_t)count * sizeof *columns->errors);
    for (int64_t row = 0; solution && row < rows; row++) {
        const double *values = columns->values + row * count;
        double in_fast = solution[row], in_slow = in_fast + solution[rows + row];
        for (int64_t i = 0; i < slow; i++) columns->errors[i] -= in_slow * values[i];
        for (int64_t i = slow; i < count; i++) columns->errors[i] -= in_fast * values[i];
    }
}

/* Forward selection, with `left` as room for what the chosen terms leave of the Gram matrix. */
INLINE int64_t choose_terms(const double *gram, int64_t size, double *left, int64_t *chosen) {
    memcpy(left, gram, (size_t)(size * size) * sizeof *left);
    for (int64_t count = 0;; count++) {
        int64_t best = -1;
        double most = LEAST_SAVING;
        for (int64_t k = 0; k < size - 1; k++) {
            double cross = left[k * size + size - 1], own = left[k * size + k];
            double saving = own > 0 ? cross * cross / (own + 1e-7 * gram[k * size + k]) : 0;
            if (saving > most) most = saving, best = k;
        }
        if (best < 0 || count == size - 1) return count;
        chosen[count] = best;
        double *pivot = left + best * size;
        for (int64_t a = 0; a < size; a++) {
            double share = pivot[a] / pivot[best];
            for (int64_t b = 0; a != best && b < size; b++) left[a * size + b] -= share * pivot[b];
        }
        memset(pivot, 0, (size_t)size * sizeof *pivot);
    }
}

/* Each weight makes up for the rounding of those before it, so that few bits serve. Returns those bits. */
INLINE int64_t round_weights(const double *factor, const double *exact, const int64_t *chosen, int64_t count,
                             double *rounded, int64_t *weights) {
    int64_t best = 0;
    double least = INFINITY, loss = INFINITY;
    for (int bits = 1; bits <= MOST_BITS && loss >= 1; bits++) {
        double unit = 1 << bits, cost = loss = 0;
        for (int64_t a = count - 1; a >= 0; a--) {
            double carried = 0, own = factor[a * count + a];
            for (int64_t b = a + 1; b < count; b++)
                carried += factor[b * count + a] * (exact[b] - rounded[b] / unit);
            rounded[a] = fmax(fmin(rint((exact[a] + carried / own) * unit), LARGEST_WEIGHT), -LARGEST_WEIGHT);
            double error = carried + own * (exact[a] - rounded[a] / unit);
            loss += BITS_PER_ERROR * error * error;
            cost += BITS_PER_OCTAVE * log2(1 + fabs(rounded[a]));
        }
        if (!(loss + cost < least)) continue;
        least = loss + cost, best = bits;
        for (int64_t a = 0; a < count; a++) weights[chosen[a]] = (int64_t)rounded[a];
    }
    return best;
}

/* `matrix` has `rows` decoded rows, then the target. `weights` must be 2 × rows zeros.
   Returns their fractional bits; 0 if prediction does not pay, and -1 without memory. */
INLINE int64_t fit_row_predictor(const int32_t *matrix, int64_t rows, const int64_t *edges,
                                 const double *steps, int64_t bands, int64_t *weights) {
    int32_t *places = malloc((size_t)edges[bands] * sizeof *places);
    if (!places) return -1;
    int64_t used = find_columns(matrix, rows, edges[bands], places), stride = used / MOST_COLUMNS + 1;
    int64_t count = (used + stride - 1) / stride, size = 2 * rows + 1, bits = used < 4 ? 0 : -1;
    double *memory = malloc((size_t)((rows + 4) * count + 2 * size * size + 2 * size) * sizeof *memory);
    int64_t *chosen = malloc((size_t)size * sizeof *chosen);
    if (bits && memory && chosen) {
        Columns columns = {
            rows, count, bands, stride, {0}, memory + 3 * count, memory, memory + count, memory + 2 * count};
        double *gram = memory + (rows + 4) * count, *factor = gram + size * size,
               *solution = factor + size * size;
        gather(&columns, matrix, places, edges, steps);
        for (int64_t k = 0; k < size; k++) chosen[k] = k;
        for (int round = 0; round < ROUNDS; round++) {
            if (round) solve(gram, size, chosen, size - 1, factor, solution);
            update_errors(&columns, round ? solution : NULL);
            weighted_gram(&columns, gram);
        }
        int64_t terms = choose_terms(gram, size, factor, chosen);
        solve(gram, size, chosen, terms, factor, solution);
        bits = terms ? round_weights(factor, solution, chosen, terms, solution + size, weights) : 0;
    }
    free(places), free(memory), free(chosen);
    return bits;
}
DISPATCHED(fit_row_predictor,
           (const int32_t *matrix, int64_t rows, const int64_t *edges, const double *steps, int64_t bands,
            int64_t *weights),
           (matrix, rows, edges, steps, bands, weights))
