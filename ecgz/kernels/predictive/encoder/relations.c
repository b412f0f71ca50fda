/* Finds the leads that are, to within rounding, linear in two others: four of the six limb leads, as a rule.
 */
#include "relations.h"

#include <math.h>

#include "../../common/selection.h"
#include "grid_fit.h"
#include "grid_search.h"
#include "statistics.h"

enum { LOOKED_AT = 256, FEWEST = 48, SIMPLE_PRECISION = 2, FINE_PRECISION = 16, LARGEST_WEIGHT = 1024 };

static const double CALM_LEVELS = 0.8, CALM_SLOPES = 0.98; /* the shares of the places that have a say */

/* A few samples of some leads, and which of the places count. */
typedef struct {
    int64_t leads, count;
    double *values; /* (leads, count) */
    uint8_t *kept;
} Sample;

typedef struct {
    int leads[2];
    double weights[2], variance;
} Pair;

static int64_t looked_at(const Block *block) { return block->is_hurried ? LOOKED_AT / 2 : LOOKED_AT; }

static Sample new_sample(Arena *arena, int64_t leads, int64_t count) {
    return (Sample){leads, count, NEW(arena, double, leads *count), NEW(arena, uint8_t, count)};
}

/* An amplifier at its limit breaks a relation, so the largest values have no say. */
static void keep_calm_places(Arena *arena, Sample sample, double share) {
    double *sizes = memset(NEW(arena, double, 2 * sample.count), 0, (size_t)sample.count * sizeof(double));
    for (const double *row = sample.values; row < sample.values + sample.leads * sample.count;
         row += sample.count) {
        double mean = 0;
        for (int64_t at = 0; at < sample.count; at++) mean += row[at];
        mean /= (double)sample.count;
        for (int64_t at = 0; at < sample.count; at++)
            sizes[at] = fabs(row[at] - mean) > sizes[at] ? fabs(row[at] - mean) : sizes[at];
    }
    double *copy = memcpy(sizes + sample.count, sizes, (size_t)sample.count * sizeof *sizes);
    const double limit = nth_smallest(copy, sample.count, (int64_t)(share * (double)sample.count));
    for (int64_t at = 0; at < sample.count; at++) sample.kept[at] = sizes[at] <= limit;
}

VECTORISED(sum_outer_products, (const double *rows, int64_t count, int64_t width, double *restrict sums),
           (rows, count, width, sums)) {
    for (const double *row = rows; row < rows + count * width; row += width)
        for (int64_t one = 0; one < width; one++)
            for (int64_t other = 0; other < width; other++)
                sums[one * width + other] += row[one] * row[other];
}

/* Of the kept places: (leads, leads). */
static double *covariance_of(Arena *arena, Sample sample) {
    const int64_t leads = sample.leads;
    double *centred = NEW(arena, double, leads *sample.count), *covariance = NEW(arena, double, leads *leads);
    int64_t kept = 0;
    for (int64_t at = 0; at < sample.count; at++) kept += sample.kept[at];
    for (int64_t lead = 0; lead < leads; lead++) {
        const double *row = sample.values + lead * sample.count;
        double mean = 0, *to = centred + lead;
        for (int64_t at = 0; at < sample.count; at++) mean += row[at] * sample.kept[at];
        mean /= (double)kept;
        for (int64_t at = 0; at < sample.count; to += leads * sample.kept[at++]) *to = row[at] - mean;
    }
    memset(covariance, 0, (size_t)(leads * leads) * sizeof *covariance);
    sum_outer_products(centred, kept, leads, covariance);
    for (int64_t at = 0; at < leads * leads; at++) covariance[at] /= (double)kept;
    return covariance;
}

/* The two of `bases` that explain the most of `lead`; the same one twice where a second adds nothing. */
static Pair best_pair(const double *covariance, int64_t leads, int lead, const int *bases, int count) {
    const double *along = covariance + lead * leads;
    Pair best = {.variance = INFINITY};
    for (int first = 0; first < count; first++)
        for (int second = first; second < count; second++) {
            const int a = bases[first], b = bases[second];
            const double aa = covariance[a * leads + a] * (1 + 1e-12) + 1e-9, ab = covariance[a * leads + b];
            const double bb = covariance[b * leads + b] * (1 + 1e-12) + 1e-9;
            const double determinant = fmax(aa * bb - ab * ab, 1e-18);
            Pair pair = {{a, b}, {along[a] / aa, 0}, along[lead] - 1e-3};
            if (a != b)
                pair = (Pair){{a, b},
                              {(along[a] * bb - along[b] * ab) / determinant,
                               (along[b] * aa - along[a] * ab) / determinant},
                              along[lead]};
            pair.variance -= pair.weights[0] * along[a] + pair.weights[1] * along[b];
            if (pair.variance < best.variance) best = pair;
        }
    return best;
}

/* The variance of `lead` less the pair's mixture. */
static double variance_left(const double *covariance, int64_t leads, int lead, Pair pair) {
    const int members[3] = {pair.leads[0], pair.leads[1], lead};
    const double weights[3] = {pair.weights[0], pair.weights[1], -1};
    double variance = 0;
    for (int one = 0; one < 3; one++)
        for (int other = 0; other < 3; other++)
            variance += weights[one] * weights[other] * covariance[members[one] * leads + members[other]];
    return variance;
}

/* Keeps the places at which the third row follows the pair, and says whether those are most. */
static int keep_agreeing_places(Arena *arena, Sample sample, Pair pair) {
    const int64_t count = sample.count;
    const double *values = sample.values, size = fabs(pair.weights[0]) + fabs(pair.weights[1]);
    if (!(size <= LARGEST_WEIGHT)) return 0;
    double *errors = NEW(arena, double, 2 * count);
    for (int64_t at = 0; at < count; at++)
        errors[count + at] = errors[at] =
            values[2 * count + at] - pair.weights[0] * values[at] - pair.weights[1] * values[count + at];
    const double middle = nth_smallest(errors + count, count, count / 2);
    int64_t kept = 0;
    for (int64_t at = 0; at < count; at++) kept += sample.kept[at] = fabs(errors[at] - middle) < 3 + size;
    return 4 * kept >= 3 * count;
}

/* Rounds the weights, to quarters if that loses little, and finds the constant. */
static int round_relation(Sample sample, const double *covariance, Pair pair, Relation *relation) {
    const Pair quarters = {{0, 1}, {rint(4 * pair.weights[0]) / 4, rint(4 * pair.weights[1]) / 4}, 0};
    const int is_simple =
        variance_left(covariance, 3, 2, quarters) < 1.5 * variance_left(covariance, 3, 2, pair) + 0.02;
    relation->precision = is_simple ? SIMPLE_PRECISION : FINE_PRECISION;
    const double unit = 1 << relation->precision, *values = sample.values;
    relation->first_weight = (int32_t)rint(pair.weights[0] * unit);
    relation->second_weight = (int32_t)rint(pair.weights[1] * unit);
    double sum = 0, kept = 0, least = INFINITY, greatest = -INFINITY;
    for (int64_t at = 0; at < sample.count; at++) {
        if (!sample.kept[at]) continue;
        const double error = unit * values[2 * sample.count + at] - relation->first_weight * values[at] -
                             relation->second_weight * values[sample.count + at];
        sum += error, kept++;
        least = error < least ? error : least, greatest = error > greatest ? error : greatest;
    }
    const double constant = !is_simple          ? rint(sum / kept) + unit / 2
                            : least == greatest ? least
                                                : unit * rint(sum / kept / unit);
    if (fabs(constant) > INT32_MAX) return 0;
    relation->constant = (int32_t)constant;
    return 1;
}

/* Fits the weights and the constant, and says whether the relation holds for most samples. */
static int fit_relation(const Block *block, const int32_t *const rows[3], Relation *relation) {
    int64_t count;
    const int32_t *places = moving_places(block->arena, rows[2], 1, block->length, looked_at(block), &count);
    if (count < FEWEST) return 0;
    const Sample sample = new_sample(block->arena, 3, count);
    for (int row = 0; row < 3; row++)
        for (int64_t at = 0; at < count; at++) sample.values[row * count + at] = rows[row][places[at]];
    keep_calm_places(block->arena, sample, CALM_LEVELS);
    const double *covariance = covariance_of(block->arena, sample);
    Pair pair;
    for (int turn = 0; turn < 2; turn++) {
        pair = best_pair(covariance, 3, 2, (int[]){0, 1}, relation->first == relation->second ? 1 : 2);
        if (pair.leads[0] == 1) pair = (Pair){{0, 1}, {0, pair.weights[0]}, 0};
        if (!keep_agreeing_places(block->arena, sample, pair)) return 0;
        covariance = covariance_of(block->arena, sample);
    }
    return round_relation(sample, covariance, pair, relation);
}

static void derive_lead(Block *block, Lead *lead, Pair pair) {
    const Lead *first = &block->leads[pair.leads[0]], *second = &block->leads[pair.leads[1]];
    Lead derived = *lead;
    void *mark = block->arena->newest;
    const Grid grid = derived_grid(block, lead, first);
    free_since(block->arena, mark);
    set_grid(block, &derived, grid);
    const int on_codes = grid.numerator != 0;
    const int32_t *rows[3] = {on_codes ? first->codes : first->samples,
                              on_codes ? second->codes : second->samples, derived.codes};
    derived.kind = DERIVED;
    derived.relation = (Relation){.first = pair.leads[0], .second = pair.leads[1], .on_codes = on_codes};
    mark = block->arena->newest;
    if (fit_relation(block, rows, &derived.relation)) *lead = derived;
    free_since(block->arena, mark);
}

/* Whether what the pair leaves of the lead is no more than the rounding of the three. */
static int is_rounding(const Block *block, int lead, Pair pair) {
    const double steps[3] = {step_of(block->leads[pair.leads[0]].grid),
                             step_of(block->leads[pair.leads[1]].grid), step_of(block->leads[lead].grid)};
    const double errors[3] = {pair.weights[0] * steps[0], pair.weights[1] * steps[1], steps[2]};
    const double rounding = (errors[0] * errors[0] + errors[1] * errors[1] + errors[2] * errors[2]) / 12;
    const double coarsest = fmax(fmax(steps[0], steps[1]), steps[2]);
    return pair.variance <= fmin(2.5 * rounding, 1.5 * coarsest * coarsest);
}

/* The leads that are not constant. Those on the coarsest grids were measured, and come first. */
static int order_leads(const Block *block, int *order) {
    int count = 0, coarseness[ECGZ_MAX_LEADS];
    for (int lead = 0; lead < block->lead_count; lead++) {
        if (block->leads[lead].kind == CONSTANT) continue;
        coarseness[lead] = (int)rint(4 * log2(step_of(block->leads[lead].grid)));
        int at = count++;
        for (; at > 0 && coarseness[order[at - 1]] < coarseness[lead]; at--) order[at] = order[at - 1];
        order[at] = lead;
    }
    return count;
}

void find_relations(Block *block) {
    Arena *arena = block->arena;
    const int64_t leads = block->lead_count;
    int order[ECGZ_MAX_LEADS], base_count = 1;
    const int moving = order_leads(block, order);
    if (moving < 3) return; /* of two leads, one that copies the other costs little when predicted */
    int64_t count;
    const int32_t *places =
        moving_places(arena, block->leads[0].samples, leads, block->length, looked_at(block), &count);
    if (count < FEWEST) return;
    Sample levels = new_sample(arena, leads, count), slopes = new_sample(arena, leads, count);
    for (int64_t lead = 0; lead < leads; lead++)
        for (int64_t at = 0; at < count; at++) {
            const int32_t *sample = block->leads[lead].samples + places[at];
            levels.values[lead * count + at] = sample[0];
            slopes.values[lead * count + at] = (double)sample[0] - sample[-1];
        }
    keep_calm_places(arena, levels, CALM_LEVELS);
    keep_calm_places(arena, slopes, CALM_SLOPES);
    for (int64_t at = 0; at < count; at++) slopes.kept[at] &= levels.kept[at];
    const double *of_levels = covariance_of(arena, levels), *of_slopes = covariance_of(arena, slopes);
    for (int at = 1; at < moving; at++) {
        const int lead = order[at];
        const Pair pair = best_pair(of_levels, leads, lead, order, base_count);
        const double movement = of_slopes[lead * leads + lead];
        if (is_rounding(block, lead, pair) && pair.variance <= movement &&
            variance_left(of_slopes, leads, lead, pair) < movement / 2)
            derive_lead(block, &block->leads[lead], pair);
        if (block->leads[lead].kind == PREDICTED) order[base_count++] = lead;
    }
}
