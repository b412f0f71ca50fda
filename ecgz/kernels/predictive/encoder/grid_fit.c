/* From a rough step to the exact grid: a line through the values, then a fraction and biases for it. */
#include "grid_fit.h"

#include <math.h>
#include <stdlib.h>

#include "regression.h"
#include "statistics.h"

static const double FINEST_STEP = 1.03; /* a finer grid would save under a twentieth of a bit a sample */
/* The line is fitted to the values within so many steps of the median, then to ever more. Each fit must be
   good enough to give the next one's values their right codes. */
static const double FIRST_REACH = 24, REACH_GROWTH = 2.5;
static const double RIDGE = 0.1; /* keeps the fit sound where all values lie on one side of zero */

/* A value is about origin + step × code, plus `jump` if it is negative. */
typedef struct {
    double step, origin, jump;
} Line;

int64_t samples_off_grid(Arena *arena, Grid grid, const Histogram *histogram) {
    void *mark = arena->newest;
    int32_t *codes = NEW(arena, int32_t, 2 * histogram->size), *points = codes + histogram->size;
    nearest_codes(grid, histogram->values, histogram->size, codes);
    grid_points(grid, codes, histogram->size, points);
    int64_t count = 0;
    for (int64_t at = 0; at < histogram->size; at++)
        count += points[at] != histogram->values[at] ? histogram->counts[at] : 0;
    free_since(arena, mark);
    return count;
}

/* From the phase of the values near `centre`, on each side of zero. */
static Line first_line(const Histogram *histogram, double centre, double step, double reach) {
    double real[2] = {0}, imaginary[2] = {0};
    for (int64_t at = 0; at < histogram->size; at++) {
        const double offset = histogram->values[at] - centre, distance = offset * offset / (reach * reach);
        const double weight = sqrt(histogram->counts[at]) / (1 + distance * distance);
        real[histogram->values[at] < 0] += weight * cos(TURN * offset / step);
        imaginary[histogram->values[at] < 0] += weight * sin(TURN * offset / step);
    }
    const double above = centre + step / TURN * atan2(imaginary[0], real[0]);
    const double below = centre + step / TURN * atan2(imaginary[1], real[1]);
    const double jump = below - above - step * floor((below - above - 0.5) / step + 0.5);
    return (Line){step, centre < 0 ? below - jump : above, jump};
}

/* A step of least squares over the values within `reach`. Also gives the codes under the line as it was. */
static Line refit(const Histogram *histogram, Line line, double centre, double reach, double *codes) {
    double gram[4][4] = {{RIDGE}, {0, RIDGE}, {0, 0, RIDGE}, {0, 0, 0, 1}}, change[3];
    for (int64_t at = 0; at < histogram->size; at++) {
        const double value = histogram->values[at], offset = value - line.origin - line.jump * (value < 0);
        codes[at] = floor(offset / line.step + 0.5);
        if (fabs(value - centre) > reach) continue;
        const double weight = sqrt(histogram->counts[at]);
        const double terms[4] = {codes[at], 1, value < 0, offset - line.step * codes[at]};
        for (int row = 0; row < 4; row++)
            for (int column = 0; column <= row; column++)
                gram[row][column] += weight * terms[row] * terms[column];
    }
    factor_gram(gram[0], 4);
    for (int term = 2; term >= 0; term--) {
        change[term] = gram[term][term] > 0 ? gram[3][term] / gram[term][term] : 0;
        for (int earlier = 0; earlier < term; earlier++)
            gram[3][earlier] -= gram[term][earlier] * change[term];
    }
    return (Line){line.step + change[0], line.origin + change[1], line.jump + change[2]};
}

/* The width of the band in which the values lie about a line of this step, on the worse side of zero. */
static double band_width(const Histogram *histogram, const double *codes, double step) {
    double low[2] = {INFINITY, INFINITY}, high[2] = {-INFINITY, -INFINITY};
    for (int64_t at = 0; at < histogram->size; at++) {
        const double offset = histogram->values[at] - step * codes[at];
        const int side = histogram->values[at] < 0;
        low[side] = offset < low[side] ? offset : low[side];
        high[side] = offset > high[side] ? offset : high[side];
    }
    return fmax(high[0] - low[0], high[1] - low[1]);
}

/* The width is convex in the step, so a ternary search finds the least. */
static double tightest_step(const Histogram *histogram, const double *codes, double step, double reach) {
    double low = step - reach, high = step + reach;
    for (int turn = 0; turn < 16; turn++) {
        const double left = low + 0.45 * (high - low), right = low + 0.55 * (high - low);
        if (band_width(histogram, codes, left) < band_width(histogram, codes, right))
            high = right;
        else
            low = left;
    }
    return (low + high) / 2;
}

/* The least bias that puts a value on the grid, and how many samples have the value. */
typedef struct {
    int64_t bias, count;
} Vote;

static int by_bias(const void *first, const void *second) {
    const int64_t a = ((const Vote *)first)->bias, b = ((const Vote *)second)->bias;
    return (a > b) - (a < b);
}

/* A value is on the grid for `width` biases from its least on. */
static int64_t best_bias(Vote *votes, int64_t count, int64_t width) {
    qsort(votes, (size_t)count, sizeof *votes, by_bias);
    int64_t best = 0, most = -1;
    for (int64_t at = 0, oldest = 0, covered = 0; at < count; at++) {
        for (covered += votes[at].count; votes[oldest].bias <= votes[at].bias - width;)
            covered -= votes[oldest++].count;
        if (covered > most) most = covered, best = votes[at].bias;
    }
    return best;
}

/* On each side of zero, the bias that puts the most samples on the grid. */
static Grid with_biases(Fraction step, const Histogram *histogram, const double *codes, Vote *votes) {
    const int64_t size = histogram->size;
    int64_t negatives = 0;
    if (step.numerator > INT32_MAX) return (Grid){0};
    for (int64_t at = 0; at < size; at++) {
        negatives += histogram->values[at] < 0;
        votes[at] = (Vote){step.denominator * histogram->values[at] - step.numerator * (int64_t)codes[at],
                           histogram->counts[at]};
    }
    int64_t below = best_bias(votes, negatives, step.denominator);
    int64_t above =
        negatives < size ? best_bias(votes + negatives, size - negatives, step.denominator) : below;
    const int64_t reduced = (above % step.numerator + step.numerator) % step.numerator;
    below = negatives ? below - (above - reduced) : reduced;
    if (below < -INT32_MAX || below > INT32_MAX) return (Grid){0};
    return (Grid){(int32_t)step.numerator, (int32_t)step.denominator, (int32_t)below, (int32_t)reduced};
}

/* Simple fractions first. Least squares is not thrown by strays, but only the tightest step is exact. */
static Grid simplest_grid(Arena *arena, const Histogram *histogram, const double *codes, double step) {
    enum { TRIES = 7, FIRST_TIGHT = 4 };
    static const int64_t DENOMINATORS[TRIES] = {1, 8, 32, 128, 128, 1024, 65536};
    const double span = codes[histogram->size - 1] - codes[0];
    Vote *votes = NEW(arena, Vote, histogram->size);
    Grid best = {0};
    double estimate = step, tried = 0;
    for (int64_t turn = 0, fewest = 2 * histogram->total; turn < TRIES && fewest; turn++) {
        if (turn == FIRST_TIGHT) estimate = tightest_step(histogram, codes, step, 0.5 / (fabs(span) + 1));
        const Fraction fraction = nearest_fraction(estimate, DENOMINATORS[turn]);
        const double size = (double)fraction.numerator / (double)fraction.denominator;
        if (size == tried || size <= 1 || fabs(size - step) * span >= 2) continue;
        tried = size;
        const Grid grid = with_biases(fraction, histogram, codes, votes);
        const int64_t missed = grid.numerator ? samples_off_grid(arena, grid, histogram) : fewest;
        if (5 * missed < 4 * fewest) best = grid, fewest = missed;
    }
    return best;
}

/* The simplest grid of about this step that misses the fewest samples, if there is any. */
Grid fit_grid(Arena *arena, const Histogram *histogram, double step) {
    const int32_t *values = histogram->values;
    const double centre = values[median_place(histogram)];
    const double farthest = fmax(centre - values[0], values[histogram->size - 1] - centre);
    double *codes = NEW(arena, double, histogram->size), reach = FIRST_REACH * step;
    for (Line line = first_line(histogram, centre, step, reach);; reach *= REACH_GROWTH) {
        line = refit(histogram, line, centre, reach, codes);
        if (!(line.step >= FINEST_STEP && line.step < INT32_MAX &&
              fabs(line.origin) + fabs(line.jump) < 0x1p32))
            return (Grid){0};
        if (reach > farthest) return simplest_grid(arena, histogram, codes, line.step);
    }
}
