/* Fits the size of a lead's errors to the features by Fisher scoring, and chooses their distribution. */
#include "scale.h"

#include <math.h>

#include "regression.h"

enum {
    PIECE = GRAM_PIECE,
    COLUMNS = FEATURES + 1,
    FLOOR_FEATURE = 2,
    SLOW_FEATURE = 3,
    FEATURE_BITS = 10,
    LARGEST_WEIGHT = 1 << 14
};
enum { WEIGHT_SAMPLES = 16384, GAIN_SAMPLES = 65536 }; /* that each choice looks at */

static const double FIRST_WEIGHTS[FEATURES] = {0, 1, 1.8, 1.8};
static const float WIDTHS[SHAPES] = {0.80f, 0.92f, 0.97f,
                                     1}; /* the scales at which the shapes fit the same errors */
static const double BIT_PENALTY = 3;     /* the weighted square error that a bit of a weight is worth */
static const double PRIOR = 1; /* keeps the first weights where the samples say nothing, as on a flat line */
static const double GAIN_PRIOR = 30; /* holds a gain that few samples speak for near what it was */

/* For each place from −REACH to REACH: the mass above it, and the place times the density. */
static float tails[SHAPES][2 * REACH + 1][2];

AT_LOAD(tabulate_tails) {
    for (int shape = 0; shape < SHAPES; shape++) {
        int64_t densities[REACH + 1] = {0}, total = 0, above = 0;
        shape_densities(shape, densities);
        for (int at = 0; at < REACH; at++) total += 2 * densities[at];
        const double unit = 1 / (double)total;
        for (int at = REACH; at >= 0; at--) {
            above += densities[at];
            const double moment = at ? at * (double)(densities[at] + densities[at - 1]) / 2 * unit : 0;
            float *high = tails[shape][REACH + at], *low = tails[shape][REACH - at];
            high[0] = (float)((double)above * unit), high[1] = (float)moment;
            low[0] = (float)(1 - (double)above * unit), low[1] = (float)-moment;
        }
    }
}

/* A phase's gain times the weighted sum of the features. */
typedef struct {
    int shape, has_gains;
    float count; /* the size of one count, in the units of the errors */
    float weights[FEATURES], gains[PHASES];
} ScaleModel;

/* Sums over the samples looked at. A score is the slope of the log-likelihood by the logarithm of the scale.
 */
typedef struct {
    double samples, bits, scores[PHASES], information[PHASES], gram[COLUMNS][COLUMNS];
} Sums;

/* A feature is in quarters of a unit, and a scale in sixteenths. */
static double weight_unit(const Block *block) { return ldexp(4, block->layout.feature_step - FEATURE_BITS); }

static ScaleModel model_of(const Block *block, const Filter *filter) {
    ScaleModel model = {filter->shape, block->phases != NULL, 256.0f / (float)(1 << filter->shift), {0}, {0}};
    for (int at = 0; at < FEATURES; at++)
        model.weights[at] = (float)(filter->feature_weights[at] * weight_unit(block));
    for (int at = 0; at < PHASES; at++) model.gains[at] = (float)gain_of(filter->gains[at]) / 64;
    return model;
}

INLINE float larger(float a, float b) { return a > b ? a : b; }

VECTORISED(scale_piece,
           (const ScaleModel *model, Trace trace, int64_t first, float *restrict gains,
            float *restrict scales),
           (model, trace, first, gains, scales)) {
    const int64_t size = min64(PIECE, trace.count - first), field = trace.count;
    const int32_t *piece = trace.fields + first;
    const float least = larger(model->count / 16, 1);
    for (int64_t i = 0; i < size; i++)
        gains[i] = model->has_gains ? model->gains[piece[TRACE_PHASE * field + i]] : 1;
    for (int64_t i = 0; i < size; i++) {
        float sum = 0;
        for (int at = 0; at < FEATURES; at++) sum += model->weights[at] * (float)piece[at * field + i];
        scales[i] = larger(larger(sum, (float)piece[FLOOR_FEATURE * field + i]) * gains[i], least);
    }
}

void trace_scales(const Block *block, const Filter *filter, Trace trace, float *scales) {
    const ScaleModel model = model_of(block, filter);
    float gains[PIECE];
    for (int64_t first = 0; first < trace.count; first += PIECE)
        scale_piece(&model, trace, first, gains, scales + first);
}

INLINE int32_t table_place(float place) {
    return min32(max32((int32_t)(place + (REACH + 0.5f)), 0), 2 * REACH);
}

/* The chance of each error's bin, and its score. */
INLINE void score_piece(const ScaleModel *model, const int32_t *errors, const float *scales, int64_t size,
                        float *restrict chances, float *restrict scores) {
    float (*table)[2] = tails[model->shape];
    int32_t inner[PIECE], outer[PIECE];
    for (int64_t i = 0; i < size; i++) {
        const float unit = 256 / scales[i], middle = fabsf((float)errors[i]) * unit;
        const float half = larger(model->count / 2 * unit, 16);
        inner[i] = table_place(middle - half);
        outer[i] = table_place(middle + half);
    }
    for (int64_t i = 0; i < size; i++) {
        chances[i] = table[inner[i]][0] - table[outer[i]][0] + 2e-7f; /* about what an escape costs */
        scores[i] = table[inner[i]][1] - table[outer[i]][1];
    }
    for (int64_t i = 0; i < size; i++) scores[i] /= chances[i];
}

/* The least squares of a scoring step on the weights. A flat line speaks only of the constant feature: the
   others have `moving_slopes`, which are zero there. */
INLINE void add_gram(const int32_t *piece, int64_t field, int64_t size, const float *slopes,
                     const float *moving_slopes, const float *information, const float *scores, Sums *sums) {
    _Alignas(32) float columns[COLUMNS + GRAM_PADDING][GRAM_STRIDE], trust[PIECE];
    const int first_cleared = size < PIECE ? 0 : COLUMNS;
    memset(columns[first_cleared], 0, (size_t)(COLUMNS + GRAM_PADDING - first_cleared) * sizeof *columns);
    for (int64_t i = 0; i < size; i++) {
        trust[i] = sqrtf(information[i]);
        columns[FEATURES][i] = shortened(trust[i] + scores[i] / trust[i]);
    }
    for (int at = 0; at < FEATURES; at++, slopes = moving_slopes)
        for (int64_t i = 0; i < size; i++)
            columns[at][i] = shortened((float)piece[at * field + i] * slopes[i] * trust[i]);
    add_products((float *)columns, COLUMNS, (double *)sums->gram);
}

enum Question { BITS, WEIGHTS, GAINS };

/* The sums that the question needs, over about `wanted` samples of the trace. */
VECTORISED(sum_trace, (const ScaleModel *model, Trace trace, int64_t wanted, int question, Sums *sums),
           (model, trace, wanted, question, sums)) {
    float gains[PIECE], scales[PIECE], chances[PIECE], scores[PIECE], information[PIECE], moving[PIECE];
    const float degrees = (float)degrees_of_freedom(model->shape), whole = 2 * degrees / (degrees + 3);
    memset(sums, 0, sizeof *sums);
    for (int64_t first = 0; first < trace.count; first += max64(trace.count / wanted, 1) * PIECE) {
        const int64_t size = min64(PIECE, trace.count - first);
        const int32_t *piece = trace.fields + first, *phases = piece + TRACE_PHASE * trace.count;
        scale_piece(model, trace, first, gains, scales);
        score_piece(model, piece + TRACE_ERROR * trace.count, scales, size, chances, scores);
        for (int64_t i = 0; question != BITS && i < size; i++) {
            information[i] = whole * scales[i] / (scales[i] + 0.3f * model->count); /* rounding hides some */
            gains[i] /= scales[i];
            moving[i] = chances[i] < 0.999f ? gains[i] : 0;
        }
        sums->samples += (double)size;
        if (question == WEIGHTS) add_gram(piece, trace.count, size, gains, moving, information, scores, sums);
        for (int64_t i = 0; question == GAINS && i < size; i++) {
            sums->scores[phases[i]] += scores[i];
            sums->information[phases[i]] += information[i];
        }
        for (int64_t i = 0; question == BITS && i < size; i += 32) {
            double product = 1;
            for (int64_t at = i; at < min64(i + 32, size); at++) product *= chances[at];
            sums->bits -= log2(product);
        }
    }
}

static ScaleModel best_shape(ScaleModel model, Trace trace, int64_t wanted) {
    ScaleModel best = model, option = model;
    double fewest = INFINITY;
    for (option.shape = 0; option.shape < SHAPES; option.shape++) {
        for (int at = 0; at < FEATURES; at++)
            option.weights[at] = model.weights[at] * WIDTHS[option.shape] / WIDTHS[model.shape];
        Sums sums;
        sum_trace(&option, trace, wanted, BITS, &sums);
        if (!(sums.bits < fewest)) break; /* the shapes are in order, so the rest are worse still */
        best = option, fewest = sums.bits;
    }
    return best;
}

static void fit_feature_weights(const Block *block, Filter *filter, const ScaleModel *model, Trace trace,
                                int64_t wanted) {
    Sums sums;
    sum_trace(model, trace, wanted, WEIGHTS, &sums);
    const double length = (double)block->length, prior = PRIOR * length / sums.samples;
    for (int row = 0; row < COLUMNS; row++) {
        for (int column = 0; column <= row; column++) sums.gram[row][column] *= length / sums.samples;
        sums.gram[row][row] += prior + 1e-5 * sums.gram[row][row];
    }
    for (int at = 0; at < FEATURES; at++) sums.gram[FEATURES][at] += prior * FIRST_WEIGHTS[at];
    factor_gram((double *)sums.gram, COLUMNS);
    round_weights((double *)sums.gram, COLUMNS, weight_unit(block),
                  LARGEST_WEIGHT >> block->layout.feature_step, BIT_PENALTY, 0, filter->feature_weights);
}

static void fit_gains(const Block *block, Filter *filter, Trace trace) {
    const ScaleModel model = model_of(block, filter);
    Sums sums;
    sum_trace(&model, trace, GAIN_SAMPLES, GAINS, &sums);
    for (int phase = 0; phase < PHASES; phase++) {
        const double wanted =
            64 * model.gains[phase] * (1 + sums.scores[phase] / (sums.information[phase] + GAIN_PRIOR));
        int32_t code = LOWEST_GAIN;
        while (code < HIGHEST_GAIN && gain_of(code) + gain_of(code + 1) < 2 * wanted) code++;
        filter->gains[phase] = code;
    }
}

/* Leads are alike, so the filter of the lead `before`, if there is one, is the best guess. */
void start_scale(const Block *block, Filter *filter, const Filter *before) {
    filter->shape = 1;
    for (int at = 0; at < FEATURES; at++)
        filter->feature_weights[at] =
            before ? before->feature_weights[at] : (int32_t)rint(FIRST_WEIGHTS[at] / weight_unit(block));
    /* A tabled block has no slow average, and the level stands in for it. */
    if (block->rans && !before) filter->feature_weights[0] = filter->feature_weights[SLOW_FEATURE];
}

/* The second turn also chooses the shape. */
void fit_scale(const Block *block, Filter *filter, Trace trace, int turns) {
    const int64_t few = clamp64(block->length / 16, 512, 2048); /* samples that a rough choice looks at */
    for (int turn = 0; turn < turns; turn++) {
        ScaleModel model = model_of(block, filter);
        if (turn == 1) model = best_shape(model, trace, few);
        filter->shape = model.shape;
        fit_feature_weights(block, filter, &model, trace, turn + 1 < turns ? few : WEIGHT_SAMPLES);
        if (block->phases) fit_gains(block, filter, trace);
    }
}
