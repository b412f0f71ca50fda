/* Fits a lead's filter by iteratively reweighted least squares, in turn with the scale that gives the
 * weights. */
#include "fitting.h"

#include <math.h>

#include "../../common/selection.h"
#include "../tabled/tabled.h"
#include "effort.h"
#include "regression.h"
#include "scale.h"
#include "statistics.h"

enum { USUAL_ERROR = 2, ACTIVITY = 4 }; /* features */
enum { MEDIAN_SAMPLES = 256, GROUP = MAX_LANES };

static const double RIDGE = 4;              /* the prior: a weight is about ±0.5 */
static const double FIRST_LOADING = 5e-7;   /* of the diagonal: a little more than the sums' rounding */
static const double STEP_PER_DEVIATION = 4; /* a weight is rounded about as coarsely as the samples tell it */
static const double BIT_PENALTY = 2.5;      /* the weighted square error that a bit of a weight is worth */

/* The rows that an analysis pass notes. They make up groups of eight values that lie side by side. */
typedef struct {
    int32_t *rows;
    int64_t count;
} Picks;

static int32_t level_code(const Block *block, double size) {
    return min32((int32_t)rint(8 * log2(fmax(size, 4))), block->rans ? MAX_TABLED_LEVEL : MAX_LEVEL);
}

/* Of a value for each sample of the trace, leaving out those on a flat line. */
static int32_t median_of(const int32_t *values, Trace trace) {
    const int32_t *activity = trace.fields + ACTIVITY * trace.count;
    double some[2 * MEDIAN_SAMPLES + 1];
    int64_t taken = 0;
    for (int64_t at = 0; at < trace.count; at += (trace.count / MEDIAN_SAMPLES) | 1) {
        some[taken] = values[at];
        taken += activity[at] > 0;
    }
    return (int32_t)(taken ? nth_smallest(some, taken, taken / 2) : some[0]);
}

/* Runs of rows, spread unevenly: a steady stride could keep in step with the mains or the pulse. */
static Picks pick_rows(const Block *block, Round round) {
    const int64_t wanted = round.samples / block->layout.lanes, takes_all = 3 * wanted >= 2 * block->rows;
    const int64_t runs = takes_all ? 1 : round.runs, height = takes_all ? block->rows : wanted / runs;
    const Picks picks = {NEW(block->arena, int32_t, runs *height), runs * height};
    for (int64_t run = 0; run < runs; run++) {
        const int64_t start = run * block->rows / runs, slack = block->rows / runs - height;
        const int64_t first = start + scatter(run + 1, slack);
        for (int64_t row = 0; row < height; row++) picks.rows[run * height + row] = (int32_t)(first + row);
    }
    return picks;
}

/* The weight that gives each sample's error a variance of one, and less for an outlier. A value is `unit`
 * errors. */
VECTORISED(weigh_samples,
           (const Filter *filter, Trace trace, const float *scales, float unit, float *restrict factors),
           (filter, trace, scales, unit, factors)) {
    const float degrees = (float)degrees_of_freedom(filter->shape),
                count = 256.0f / (float)(1 << filter->shift);
    const int32_t *errors = trace.fields + TRACE_ERROR * trace.count;
    for (int64_t at = 0; at < trace.count; at++) {
        const float error = (float)errors[at], variance = scales[at] * scales[at] + count * count / 12;
        factors[at] = sqrtf(unit * unit * (degrees + 1) / (degrees * variance + error * error));
    }
}

/* The factors of a gated bank: those of bank 0 times the gate. Moves the gate's centre if asked to. */
VECTORISED(gate_samples,
           (Filter * filter, int gate, int moves, Trace trace, const float *scales,
            int32_t *restrict logarithms, float *factors),
           (filter, gate, moves, trace, scales, logarithms, factors)) {
    const int32_t *activity = trace.fields + ACTIVITY * trace.count;
    float *restrict gated = factors + (gate + 1) * trace.count;
    for (int64_t at = 0; at < trace.count; at++) {
        const float size = gate ? (float)activity[at] + 1 : scales[at];
        int32_t bits;
        memcpy(&bits, &size, sizeof bits);
        logarithms[at] = (bits >> 19) - 127 * 16; /* as logarithm_less gives it */
    }
    if (moves)
        filter->centres[gate] =
            (int32_t)clamp64((median_of(logarithms, trace) + 2) / CENTRE_UNIT, 0, MAX_CENTRE);
    const int32_t centre = CENTRE_UNIT * filter->centres[gate], lowest = gate ? 0 : LOWEST_GATE;
    for (int64_t at = 0; at < trace.count; at++)
        gated[at] = factors[at] * (float)min32(max32(logarithms[at] - centre, lowest), HIGHEST_GATE) /
                    (1 << GATE_BITS);
}

/* Two columns of a design matrix: the newer and the older halves of the pairs at `count` groups. */
VECTORISED(fill_columns,
           (const int32_t *series, const int32_t *places, int64_t count, const float *restrict factors,
            float *restrict newer, float *restrict older),
           (series, places, count, factors, newer, older)) {
    for (int64_t group = 0; group < count; group++, factors += GROUP, newer += GROUP, older += GROUP) {
        const int32_t *restrict pairs = series + places[group];
#pragma GCC unroll 1
        for (int at = 0; at < GROUP; at++) {
            newer[at] = shortened((float)((int32_t)((uint32_t)pairs[at] << 16) >> 16) * factors[at]);
            older[at] = shortened((float)(pairs[at] >> 16) * factors[at]);
        }
    }
}

/* The products of the first `pairs` pairs of taps and, last, the value. */
static double *tap_gram(const Block *block, const Taps *taps, int64_t pairs, Picks picks,
                        const float *factors) {
    const int64_t lanes = block->layout.lanes, count = picks.count * lanes, size = 2 * pairs + 1;
    const size_t column_bytes = (size_t)(size + GRAM_PADDING) * GRAM_STRIDE * sizeof(float);
    double *gram = memset(NEW(block->arena, double, size *size), 0, (size_t)(size * size) * sizeof(double));
    float *columns = allocate(block->arena, (int64_t)column_bytes);
    for (int64_t first = 0; first + GROUP <= count; first += GRAM_PIECE) {
        const int64_t groups = min64(GRAM_PIECE, count - first) / GROUP;
        int32_t places[GRAM_PIECE / GROUP];
        for (int64_t group = 0; group < groups; group++)
            places[group] = (int32_t)(picks.rows[(first + group * GROUP) / lanes] * lanes +
                                      (first + group * GROUP) % lanes);
        if (!first || groups < GRAM_PIECE / GROUP) memset(columns, 0, column_bytes);
        for (int64_t pair = 0, bank = 0; pair <= pairs; pair++) {
            while (pair < pairs && pair >= taps->bank_ends[bank]) bank++;
            float *newer = columns + 2 * pair * GRAM_STRIDE;
            fill_columns(pair < pairs ? plane_of(block, 0) + taps->offsets[pair]
                                      : plane_of(block, block->predictor->plane),
                         places, groups, factors + (pair < pairs ? bank : 0) * count + first, newer,
                         newer + GRAM_STRIDE);
        }
        add_products(columns, size, gram);
    }
    return gram;
}

/* The Cholesky factor of `gram`, which is of a `share` of the samples. Where the taps are all but the same,
   as on a ramp, rounding in the sums can leave no sound factor: the diagonal is then loaded further. */
static double *regularised_factor(Arena *arena, const double *gram, int64_t size, double share) {
    double *factor = NEW(arena, double, size *size), loading = FIRST_LOADING;
    for (int is_sound = 0; !is_sound && loading < 1; loading *= 8) {
        for (int64_t at = 0; at < size * size; at++) factor[at] = gram[at] * (1 / share);
        for (int64_t at = 0; at < size * size; at += size + 1)
            factor[at] += RIDGE / share + loading * factor[at];
        factor_gram(factor, size);
        is_sound = 1;
        for (int64_t at = 0; at < size * size; at += size + 1)
            is_sound &= 2 * factor[at] * factor[at] * share > loading * gram[at];
    }
    return factor;
}

/* Rounds the weights as coarsely as pays, and returns their step. */
static int solve(const Block *block, const double *gram, int64_t size, double share, int32_t *weights) {
    double *factor = regularised_factor(block->arena, gram, size, share);
    double *spreads = NEW(block->arena, double, size); /* how much of each term the earlier ones leave */
    for (int64_t term = 0; term < size; term++) spreads[term] = factor[term * size + term];
    const double spread = nth_smallest(spreads, size - 1, (size - 1) * 2 / 3) + 1;
    const int step =
        (int)clamp64((int64_t)rint(log2(STEP_PER_DEVIATION / spread)) + WEIGHT_BITS, 0, WEIGHT_BITS - 3);
    round_weights(factor, size, ldexp(1, step - WEIGHT_BITS), INT16_MAX >> step, BIT_PENALTY,
                  block->pair_cost, weights);
    return step;
}

/* The pairs of the first `banks` banks, but for those that have no weights if `drops` is set. */
static Taps chosen_taps(const Taps *taps, const int32_t *weights, int banks, int drops, int32_t *places) {
    Taps chosen;
    for (int32_t bank = 0, pair = 0, count = 0; bank < BANKS; chosen.bank_ends[bank++] = count)
        for (; bank < banks && pair < taps->bank_ends[bank]; pair++)
            if (!drops || !pair || weights[2 * pair] || weights[2 * pair + 1])
                places[count] = pair, chosen.offsets[count++] = taps->offsets[pair];
    return chosen;
}

/* The first two rounds place the gates. Later ones may leave out the pairs that those dropped. */
static void fit_weights(Block *block, Filter *filter, const Taps *taps, Picks picks, Trace trace, int banks,
                        int is_settled) {
    float *scales = NEW(block->arena, float, trace.count),
          *factors = NEW(block->arena, float, banks *trace.count);
    int32_t *logarithms = NEW(block->arena, int32_t, trace.count);
    int32_t places[BANKS * MAX_TERMS], weights[2 * BANKS * MAX_TERMS];
    const Taps chosen =
        chosen_taps(taps, filter->weights, banks, is_settled && !block->retries_pairs, places);
    trace_scales(block, filter, trace, scales);
    weigh_samples(filter, trace, scales, block->rans ? 256 : 16, factors);
    for (int bank = 1; bank < banks; bank++)
        if (chosen.bank_ends[bank] > chosen.bank_ends[bank - 1])
            gate_samples(filter, bank - 1, !is_settled, trace, scales, logarithms, factors);
    const int64_t pairs = chosen.bank_ends[BANKS - 1];
    filter->weight_step = solve(block, tap_gram(block, &chosen, pairs, picks, factors), 2 * pairs + 1,
                                (double)picks.count / (double)block->rows, weights);
    for (int64_t pair = 0; pair < pairs; pair++)
        memcpy(filter->weights + 2 * places[pair], weights + 2 * pair, 2 * sizeof *weights);
}

/* Fits the filter of the block's `number`th predicted lead, whose differences are in the workspace. */
void fit_filter(Block *block, int64_t number, const Taps *taps, const Round *rounds) {
    Lead *lead = block->predicted[number];
    Filter *filter = &lead->filter;
    const Texture texture = texture_of(lead->codes, block->length);
    filter->shift = block->rans ? 0 : min32(texture.shift, MAX_SHIFT);
    filter->level = level_code(block, 64 * texture.roughness / (1 << filter->shift));
    start_scale(block, filter, number ? &block->predicted[number - 1]->filter : NULL);
    load_template(block, lead);
    for (int turn = 0; rounds[turn].samples; turn++) {
        void *mark = block->arena->newest;
        const Picks picks = pick_rows(block, rounds[turn]);
        const int64_t count = picks.count * block->layout.lanes;
        const Trace trace = {NEW(block->arena, int32_t, TRACE_FIELDS *count), count};
        make_predictor(block, number, taps);
        if (block->rans)
            ON_CHOSEN_PATH(tabled_pass)(block, ANALYSE, (Notes){picks.rows, picks.count, trace.fields});
        else
            run_pass(&(Pass){block->predictor, block->workspace, .output = trace.fields, .picks = picks.rows,
                             .pick_count = picks.count},
                     ANALYSE);
        if (turn == 1) {
            filter->level = level_code(block, median_of(trace.fields + USUAL_ERROR * count, trace));
            for (int64_t at = 0, level = magnitude(filter->level); at < count; at++)
                trace.fields[at] = (int32_t)level;
        }
        fit_scale(block, filter, trace, rounds[turn].scale_turns);
        if (rounds[turn].banks) fit_weights(block, filter, taps, picks, trace, rounds[turn].banks, turn >= 2);
        free_since(block->arena, mark);
    }
}
