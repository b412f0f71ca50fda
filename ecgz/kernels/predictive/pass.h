/* One pass over a lead. Analysis, encoding and decoding share it, so that they cannot drift apart.
   The including file defines LANES and PASS, the function's name. */
#include "bins.h"

typedef struct {
    Lanes quick, middle, slow, activity, cross_near, cross_slow, cross_before;
} Averages;

/* A normalised LMS stage that learns what the fixed filters miss. Its inputs are their errors, in 256ths of
 * the scale. */
typedef struct {
    Lanes weights[LMS_PAIRS], inputs[LMS_PAIRS], output;
} Lms;

LANEWISE void update_lms(Lms *lms, Lanes innovation, Lanes lms_step) {
    Lanes gradient = multiply_pairs(innovation, lms_step), sum = broadcast(0);
    Lanes newer = clamp(add(innovation, lms->output), -768, 768);
    for (int at = 0; at < LMS_PAIRS; at++) {
        Lanes before = lms->inputs[at];
        lms->weights[at] = add_pairs(lms->weights[at], scale_pairs(before, pair(gradient, gradient)));
        lms->inputs[at] = pair(newer, before);
        sum = add(sum, multiply_pairs(lms->inputs[at], lms->weights[at]));
        newer = sar(before, 16);
    }
    lms->output = clamp(sar(sum, 15), -768, 768);
}

LANEWISE Lanes add_terms(Lanes sum, const int32_t *row, const Term *terms, int64_t count) {
    /* Backwards, as the first term waits for the sample before. */
#pragma GCC unroll 2
    while (count-- > 0)
        sum = add(sum, multiply_pairs(load(row + terms[count].offset), broadcast(terms[count].weights)));
    return sum;
}

/* Only the most recent samples must be waited for, so the other terms are summed for several rows at once. */
enum { AHEAD = LANES == 1 ? MAX_LANES : 4 };

typedef struct {
    _Alignas(32) int32_t ahead[AHEAD * LANES];
    int32_t recent_count, known_count;
    Term recent[MAX_TERMS], known[MAX_TERMS];
} Bank;

INLINE void start_bank(Bank *bank, const Term *terms, int64_t count, int64_t own, int64_t hum) {
    bank->recent_count = bank->known_count = 0;
    for (const Term *term = terms; term < terms + count; term++) {
        int is_recent = (term->offset < own && term->offset > own - AHEAD * LANES) ||
                        (term->offset < hum && term->offset > hum - AHEAD * LANES);
        if (term->weights)
            *(is_recent ? &bank->recent[bank->recent_count++] : &bank->known[bank->known_count++]) = *term;
    }
}

LANEWISE void sum_ahead(Bank *bank, const int32_t *row) {
#if LANES == 1
#if HAS_AVX2
    if (ecgz_use_vectors)
        ecgz_filter_vector(row, bank->known, bank->known_count, bank->ahead);
    else
#endif
        ecgz_filter_portable(row, bank->known, bank->known_count, bank->ahead);
#else
    Lanes sums[AHEAD];
    for (int at = 0; at < AHEAD; at++) sums[at] = broadcast(0);
    for (const Term *term = bank->known; term < bank->known + bank->known_count; term++)
        for (int at = 0; at < AHEAD; at++) sums[at] = add_terms(sums[at], row + at * LANES, term, 1);
    for (int at = 0; at < AHEAD; at++) store(bank->ahead + at * LANES, sums[at]);
#endif
}

LANEWISE Lanes filter(const Bank *bank, const int32_t *row, int64_t since) {
    return add_terms(load(bank->ahead + since * LANES), row, bank->recent, bank->recent_count);
}

LANEWISE Lanes gated(Lanes sum, Lanes feature, int32_t centre, int32_t lowest) {
    return multiply(sar(sum, GATE_BITS),
                    clamp(logarithm_less(feature, broadcast(centre)), lowest, HIGHEST_GATE));
}

LANEWISE Lanes weigh(const Predictor *predictor, const Lanes features[FEATURES], int feature) {
    return multiply(features[feature], broadcast(predictor->feature_weights[feature]));
}

/* Finds the features that tell the size of the coming error, and their weighted sum. Those known to be 0 are
 * not set. */
LANEWISE Lanes weigh_features(const Predictor *predictor, Averages *means, const int32_t *cross_error,
                              Lanes slopes, Lanes features[FEATURES]) {
    Lanes sum = broadcast((int32_t)((uint32_t)predictor->level * (uint32_t)predictor->feature_weights[0]));
    if (predictor->has_earlier_lead) {
        means->cross_near = smooth(means->cross_near, load(cross_error + 3 * LANES), 3);
        features[7] = add(means->cross_before, load(cross_error + LANES));
        features[6] = means->cross_before = load(cross_error);
        means->cross_slow = smooth(means->cross_slow, features[6], 7);
        features[8] = sar(means->cross_near, 3);
        features[9] = sar(means->cross_slow, 7);
        for (int feature = 6; feature < FEATURES; feature++)
            sum = add(sum, weigh(predictor, features, feature));
    }
    if (predictor->has_template) {
        features[5] = add(distance(low_half(slopes), broadcast(0)), distance(sar(slopes, 16), broadcast(0)));
        sum = add(sum, weigh(predictor, features, 5));
    }
    features[4] = sar(means->activity, 2);
    features[3] = sar(means->slow, 7);
    features[2] = sar(means->middle, 4);
    features[1] = sar(means->quick, 2);
    sum = add(add(sum, weigh(predictor, features, 4)), weigh(predictor, features, 3));
    return add(sum, add(weigh(predictor, features, 2), weigh(predictor, features, 1)));
}

/* The mean of the values at each place in the hum's period. */
typedef struct {
    int32_t means[MARGIN][LANES], turn;
} Hum;

LANEWISE Lanes slope_of(const Predictor *predictor, Lanes difference) {
    return clamp(sar_each(shl(difference, 4), broadcast(predictor->shift)), -65535, 65535);
}

/* Gives a row's value, and adds it to the series that taps are taken from. */
LANEWISE Lanes note_value(const Predictor *predictor, Hum *hum, int32_t *row, int64_t own, int64_t plane,
                          Lanes value) {
    value = clamp(value, -32767, 32767);
    store(row + own, pair(value, load(row + own - LANES)));
    if (predictor->period) {
        Lanes mean =
            smooth(load(hum->means[hum->turn]), clamp(value, -2 * predictor->level, 2 * predictor->level), 6);
        store(hum->means[hum->turn], mean);
        store(row + HUM * plane, pair(clamp(sar(mean, 4), -32767, 32767), load(row + HUM * plane - LANES)));
        hum->turn = hum->turn + 1 == predictor->period ? 0 : hum->turn + 1;
    }
    return value;
}

LANEWISE void run(const Pass *pass, const enum Mode mode) {
    const Predictor *restrict predictor = pass->predictor;
    const int64_t plane = plane_rows(predictor->rows) * LANES, own = predictor->plane * plane;
    const int64_t rows = mode == ANALYSE ? pass->picks[pass->pick_count - 1] + 1 : predictor->rows;
    const Lanes shift = broadcast(predictor->shift), level = broadcast(predictor->level), zero = broadcast(0);
    Averages means = {shl(level, 2), shl(level, 4), shl(level, 7), shl(level, 2), zero, zero, zero};
    Bank banks[BANKS];
    for (int bank = 0, first = 0; bank < BANKS; first = predictor->bank_ends[bank++])
        start_bank(&banks[bank], predictor->terms + first, predictor->bank_ends[bank] - first, own,
                   HUM * plane);
    const int has_lms = mode != ANALYSE && predictor->lms_step; /* it moves the errors too little to fit by */
    Lms lms = {.output = zero};
    Hum hum = {.turn = 0};
    int32_t initial[LANES] = {0};
    int16_t gains[PHASES];
    for (int phase = 0; phase < PHASES; phase++) gains[phase] = (int16_t)predictor->phase_gains[phase];
    for (int lane = 0; mode == DECODE && lane < LANES; lane++)
        initial[lane] = (int32_t)pass->cursor->states[lane];
    Lanes states = load(initial);
    int64_t word = mode == DECODE ? pass->cursor->word : 0, pick = 0, summed = -AHEAD;

    for (int64_t t = 0; t < rows; t++) {
        int32_t *row = pass->workspace + (MARGIN + t) * LANES;
        Lanes slopes = predictor->has_template ? load(row + TEMPLATE * plane + LANES) : zero,
              template = sar(slopes, 16);
        if (mode == ANALYSE && LANES > 1 && pass->picks[pick] - t > WARM_UP_ROWS) {
            note_value(predictor, &hum, row, own, plane, subtract(slope_of(predictor, load(row)), template));
            continue;
        }
        if (t - summed >= AHEAD) {
            for (int bank = 0; bank < BANKS; bank++) sum_ahead(&banks[bank], row);
            summed = t;
        }
        Lanes features[FEATURES] = {level, zero, zero, zero, zero, zero, zero, zero, zero, zero};
        Lanes scale = weigh_features(predictor, &means, row + CROSS_ERROR * plane, slopes, features);
        scale = clamp(maximum(sar(scale, 8), features[2]), 1, (1 << 19) - 1);
        Lanes phase = predictor->has_template ? load(row + PHASE * plane) : zero;
        if (predictor->has_template)
            scale = clamp(sar(multiply(scale, look_up_32(gains, phase)), 6), 1, (1 << 19) - 1);

        Lanes sum = filter(&banks[0], row, t - summed);
        if (predictor->bank_ends[2] > predictor->bank_ends[1])
            sum = add(sum, gated(filter(&banks[2], row, t - summed), add(features[4], broadcast(1)),
                                 predictor->centres[1], 0));
        if (predictor->bank_ends[1] > predictor->bank_ends[0])
            sum = add(sum,
                      gated(filter(&banks[1], row, t - summed), scale, predictor->centres[0], LOWEST_GATE));
        Symbol symbol; /* looked up here, its loads overlap the filters' arithmetic */
        if (mode == DECODE) peek_symbol(pass->shape, &symbol, states);
        Lanes predicted = sar(sum, 8);
        if (has_lms) predicted = add(predicted, sar(multiply(lms.output, scale), 8));
        predicted = clamp(predicted, -(1 << 19), (1 << 19) - 1);
        Lanes mean = add(shl_each(add(predicted, shl(template, 4)), shift), broadcast(128));
        Forecast forecast = {.centre = sar(mean, 8)};
        forecast.coarse =
            maximum(sar(logarithm_less(scale, broadcast(16 * (11 - predictor->shift))), 4), zero);
        forecast.offset = sar_each(bit_and(mean, broadcast(255)), forecast.coarse);
        forecast.spread = maximum(sar_each(shl_each(scale, shift), forecast.coarse), broadcast(16));

        Lanes difference = mode == DECODE ? decode_difference(pass, &symbol, &forecast) : load(row);
        if (mode == DECODE) store(row, difference);
        if (mode == ENCODE) place_bin(&symbol, &forecast, bin_of(&forecast, difference));

        Lanes slope = slope_of(predictor, difference),
              value = note_value(predictor, &hum, row, own, plane, subtract(slope, template));
        Lanes error = minimum(sar(distance(shl(value, 4), predicted), 2), broadcast(65535));
        means.quick = smooth(means.quick, error, 2);
        means.middle = smooth(means.middle, error, 4);
        means.slow = smooth(means.slow, error, 7);
        means.activity = smooth(means.activity, distance(slope, zero), 2);
        if (has_lms) {
            Lanes innovation = subtract(axis_place(&forecast, symbol.bin, 128), broadcast(REACH));
            update_lms(&lms, clamp(innovation, -768, 768), broadcast(predictor->lms_step));
        }
        if (mode == DECODE) states = drop_symbol(pass, &symbol, states, &word);
        if (mode == ENCODE) put_symbol(pass, &symbol, &forecast, difference, pass->output + t * LANES);
        if (mode != ANALYSE) {
            store(row + CROSS_ERROR * plane, sar(add(features[6], error), 1));
        } else if (t == pass->picks[pick]) {
            int32_t *trace = pass->output + pick++ * LANES;
            int64_t field = pass->pick_count * LANES;
            for (int feature = 0; feature < FEATURES; feature++)
                store(trace + feature * field, features[feature]);
            store(trace + TRACE_ERROR * field, subtract(shl(value, 4), predicted));
            store(trace + TRACE_PHASE * field, phase);
        }
    }
    int32_t *after = pass->workspace + own + (MARGIN + rows) * LANES;
    store(after, pair(zero, load(after - LANES)));
    if (mode != DECODE) return;
    store(initial, states);
    for (int lane = 0; lane < LANES; lane++) pass->cursor->states[lane] = (uint32_t)initial[lane];
    pass->cursor->word = word;
}

TARGET void PASS(const Pass *pass, enum Mode mode) {
    if (mode == ANALYSE) run(pass, ANALYSE);
    if (mode == ENCODE) run(pass, ENCODE);
    if (mode == DECODE) run(pass, DECODE);
}
