/* Least squares for the predictive encoder: the sums of products, and their solution in integers. */
#include "regression.h"

#include <math.h>

#if HAS_AVX2
#include <immintrin.h>
#endif

/* Products are summed for a tile of rows and columns at once, each in eight parts that are then added in a
   fixed order, so that both paths agree. */
enum { TILE_ROWS = 3, TILE_COLUMNS = 4, PARTS = 8 };
enum { MOST_COLUMNS = 2 * BANKS * MAX_TERMS + 1, PANEL = 4 };

typedef float TileSums[TILE_ROWS][TILE_COLUMNS];

static void sum_tile(const float *rows, const float *columns, TileSums sums) {
    for (int row = 0; row < TILE_ROWS; row++) {
        float parts[TILE_COLUMNS][PARTS] = {{0}};
        for (int at = 0; at < GRAM_PIECE; at += PARTS)
            for (int column = 0; column < TILE_COLUMNS; column++)
                for (int part = 0; part < PARTS; part++)
                    parts[column][part] +=
                        rows[row * GRAM_STRIDE + at + part] * columns[column * GRAM_STRIDE + at + part];
        for (int column = 0; column < TILE_COLUMNS; column++) {
            const float *own = parts[column];
            sums[row][column] =
                ((own[0] + own[1]) + (own[2] + own[3])) + ((own[4] + own[5]) + (own[6] + own[7]));
        }
    }
}

#if HAS_AVX2
AVX2 static void sum_tile_vector(const float *rows, const float *columns, TileSums sums) {
    __m256 parts[TILE_ROWS][TILE_COLUMNS];
    for (int row = 0; row < TILE_ROWS; row++)
        for (int column = 0; column < TILE_COLUMNS; column++) parts[row][column] = _mm256_setzero_ps();
    for (int at = 0; at < GRAM_PIECE; at += PARTS)
        for (int column = 0; column < TILE_COLUMNS; column++)
            for (int row = 0; row < TILE_ROWS; row++)
                parts[row][column] =
                    _mm256_fmadd_ps(_mm256_loadu_ps(rows + row * GRAM_STRIDE + at),
                                    _mm256_loadu_ps(columns + column * GRAM_STRIDE + at), parts[row][column]);
    for (int row = 0; row < TILE_ROWS; row++) {
        const __m256 halves = _mm256_hadd_ps(_mm256_hadd_ps(parts[row][0], parts[row][1]),
                                             _mm256_hadd_ps(parts[row][2], parts[row][3]));
        _mm_storeu_ps(sums[row],
                      _mm_add_ps(_mm256_castps256_ps128(halves), _mm256_extractf128_ps(halves, 1)));
    }
}
#else
#define sum_tile_vector sum_tile
#endif

/* Adds the products of `size` columns of GRAM_PIECE shortened values, which GRAM_PADDING more follow. */
VECTORISED(add_products, (const float *columns, int64_t size, double *gram), (columns, size, gram)) {
    for (int64_t top = 0; top < size; top += TILE_ROWS) {
        const int64_t bottom = min64(top + TILE_ROWS, size);
        for (int64_t left = 0; left < bottom; left += TILE_COLUMNS) {
            TileSums sums;
            (ecgz_use_vectors ? sum_tile_vector : sum_tile)(columns + top * GRAM_STRIDE,
                                                            columns + left * GRAM_STRIDE, sums);
            for (int64_t row = top; row < bottom; row++) {
                double *restrict to = gram + row * size + left;
                if (left + TILE_COLUMNS <= size)
                    for (int column = 0; column < TILE_COLUMNS; column++)
                        to[column] += sums[row - top][column];
                else
                    for (int column = 0; column < size - left; column++)
                        to[column] += sums[row - top][column];
            }
        }
    }
}

/* Turns the column into the factor's, and keeps a copy along the row, where the inner loops want it.
   A term that the earlier ones all but explain, as can seem so after rounding, is cut loose from later ones.
 */
INLINE const double *finish_column(double *gram, int64_t size, int64_t column, double whole) {
    double *copy = gram + column * size;
    const double pivot = copy[column] = copy[column] > 1e-7 * whole ? sqrt(copy[column]) : 0;
    const double inverse = pivot > 0 ? 1 / pivot : 0;
    for (int64_t row = column + 1; row < size; row++) copy[row] = gram[row * size + column] *= inverse;
    return copy;
}

/* Replaces the lower triangle by its Cholesky factor. The rest is updated for PANEL columns at a time. */
VECTORISED(factor_gram, (double *gram, int64_t size), (gram, size)) {
    double wholes[MOST_COLUMNS];
    for (int64_t row = 0; row < size; row++) wholes[row] = gram[row * size + row];
    for (int64_t first = 0; first < size; first += PANEL) {
        const int64_t end = min64(first + PANEL, size);
        for (int64_t column = first; column < end; column++) {
            const double *copy = finish_column(gram, size, column, wholes[column]);
            for (int64_t later = column + 1; later < end; later++)
                for (int64_t row = later; row < size; row++)
                    gram[row * size + later] -= copy[row] * copy[later];
        }
        const double *copies = gram + first * size;
        for (int64_t row = end; row < size; row++) {
            double *own = gram + row * size, factors[PANEL];
            memcpy(factors, own + first, sizeof factors);
            INDEPENDENT for (int64_t later = end; later <= row; later++) for (int at = 0; at < PANEL; at++)
                own[later] -= factors[at] * copies[at * size + later];
        }
    }
}

/* The weights in multiples of `unit`, from the last to the first, each making up for the rounding of those
   after it. `penalty` is the squared error that it is worth to make a weight a little cheaper to store.
   A pair of weights that explains less than `pair_cost` is dropped. */
void round_weights(double *factor, int64_t size, double unit, int32_t largest, double penalty,
                   double pair_cost, int32_t *weights) {
    double *left = factor + (size - 1) * size;
    for (int64_t term = size - 2; term >= 0; term--) {
        const double *own = factor + term * size, stride = own[term] * unit, stiffness = stride * stride;
        const double ideal = stride > 0 ? fabs(left[term]) / stride : 0;
        if (term % 2 && left[term] * left[term] + left[term - 1] * left[term - 1] < pair_cost) {
            weights[term] = weights[term - 1] = 0, term--;
            continue;
        }
        int32_t chosen = ideal < largest ? (int32_t)(ideal + 0.5) : largest;
        if (chosen && stiffness * (2 * (ideal - chosen) + 1) * chosen < penalty) chosen--;
        if (chosen && stiffness * chosen * (2 * ideal - chosen) < penalty * bit_length((uint64_t)chosen))
            chosen = 0;
        weights[term] = left[term] < 0 ? -chosen : chosen;
        for (int64_t earlier = 0; earlier < term; earlier++)
            left[earlier] -= own[earlier] * unit * weights[term];
    }
}
