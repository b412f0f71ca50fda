/* The passes of a tabled block, on groups of eight lanes. Analysis, encoding and decoding share one, so that
   they cannot drift apart. The including file defines LANES, and PATH, which completes a function's name. */
#include "../golomb.h"
#include "../steps.h"
#include "tabled.h"

enum { MOST_GROUPS = MOST_LANES / LANES, RECENT_PAIRS = 4, TILE = 8 };
enum { LARGEST_SCALE = (LEAST_SCALE << (SCALE_OCTAVES + MAX_COARSE)) - 1, OFFSET_SHIFT = 5 };

enum { LARGEST_NOTED = 1 << 22 }; /* of errors, so that the fit's floats convert to integers */

/* By the eighth of its bin in which the mean lies. The upper half mirrors the lower. */
static const int32_t OFFSET_TABLES[8] = {0, SLOTS, 2 * SLOTS, 3 * SLOTS, 3 * SLOTS, 2 * SLOTS, SLOTS, 0};
static const int32_t DIRECTIONS[8] = {1, 1, 1, 1, -1, -1, -1, -1};

/* A bank's taps on the lead's last eight values, and the others, which are summed for a tile at once. */
typedef struct {
    _Alignas(32) int32_t recent[RECENT_PAIRS][LANES], sums[TILE * LANES];
    int64_t count;
    Term known[MAX_TERMS];
} Bank;

typedef struct {
    Bank plain, gated;
    Lanes weights[FEATURES], level, base, gate_centre;
} Model;

/* What a group of lanes carries from row to row. `newest` has the last two values. */
typedef struct {
    Lanes quick, middle, activity, newest, cross_before, total, state;
} Memory;

typedef struct {
    Lanes predicted; /* in 256ths of a count */
    Lanes coarse;    /* a bin is 2^coarse counts wide */
    Lanes centre;    /* the bin that has the mean */
    Lanes direction; /* in which bins are counted from there */
    Lanes entry;     /* a decoder's, from the slot table; for an encoder, where that table starts */
} Forecast;

LANEWISE void start_bank(Bank *bank, const Term *terms, int64_t count, int64_t own, int64_t lanes) {
    memset(bank->recent, 0, sizeof bank->recent);
    bank->count = 0;
    for (const Term *term = terms; term < terms + count; term++)
        if (term->offset < own && term->offset > own - 2 * RECENT_PAIRS * lanes)
            store(bank->recent[(own - term->offset) / lanes / 2], broadcast(term->weights));
        else
            bank->known[bank->count++] = *term;
}

LANEWISE void start_model(Model *model, const Predictor *predictor, int64_t own) {
    const int64_t plain = predictor->bank_ends[0];
    start_bank(&model->plain, predictor->terms, plain, own, predictor->lanes);
    start_bank(&model->gated, predictor->terms + plain, predictor->bank_ends[GATED_BANK] - plain, own,
               predictor->lanes);
    /* Features are below 2^15, so the quicker product of 16-bit numbers serves. */
    for (int at = 0; at < FEATURES; at++)
        model->weights[at] = broadcast(predictor->feature_weights[at] & 0xFFFF);
    model->level = broadcast(predictor->level), model->gate_centre = broadcast(predictor->centres[1]);
    model->base = multiply_pairs(model->level, model->weights[0]);
}

LANEWISE void sum_known(Bank *bank, const int32_t *row) {
    Lanes sums[TILE];
    for (int at = 0; at < TILE; at++) sums[at] = broadcast(0);
    for (const Term *term = bank->known; term < bank->known + bank->count; term++) {
        const int32_t *pairs = opaque(row + term->offset);
        for (int at = 0; at < TILE; at++)
            sums[at] = add(sums[at], multiply_pairs(load(pairs + at * LANES), broadcast(term->weights)));
    }
    for (int at = 0; at < TILE; at++) store(bank->sums + at * LANES, sums[at]);
}

LANEWISE Lanes filter(const Bank *bank, int64_t in_tile, const int32_t *own, Lanes newest, int pairs,
                      int lanes) {
    Lanes sum = load(bank->sums + in_tile);
    for (int pair = pairs - 1; pair > 0; pair--)
        sum = add(sum, multiply_pairs(load(own - (2 * pair + 1) * lanes), load(bank->recent[pair])));
    return add(sum, multiply_pairs(newest, load(bank->recent[0])));
}

/* Sets the features that a tabled block has, and returns the scale that they give. */
LANEWISE Lanes scale_of(const Model *model, const Memory *memory, const int32_t *cross, int lanes,
                        Lanes features[FEATURES]) {
    features[0] = model->level;
    features[1] = sar(memory->quick, 2);
    features[2] = sar(memory->middle, 4);
    features[4] = sar(memory->activity, 2);
    features[6] = load(cross);
    features[7] = sar(add(memory->cross_before, load(cross + lanes)), 1);
#define TERM(feature) multiply_pairs(features[feature], model->weights[feature])
    const Lanes sum = add(add(add(add(model->base, TERM(6)), TERM(7)), TERM(4)), add(TERM(2), TERM(1)));
#undef TERM
    return minimum(maximum(sar(sum, 8), maximum(features[2], broadcast(LEAST_SCALE))),
                   broadcast(LARGEST_SCALE));
}

LANEWISE Forecast forecast_of(Lanes sum, Lanes scale, Lanes slot) {
    const Lanes quarters = quarter_octaves(scale, LEAST_SCALE);
    const Lanes coarse = maximum(subtract(sar(quarters, 2), broadcast(SCALE_OCTAVES - 1)), broadcast(0));
    const Lanes predicted = sar(sum, 4);
    const Lanes eighths = sar_each(sar(add(predicted, broadcast(128)), OFFSET_SHIFT), coarse);
    const Lanes tables = add(shl(subtract(quarters, shl(coarse, 2)), SLOT_BITS + 2), slot);
    return (Forecast){predicted, coarse, sar(eighths, 3), look_up_modulo_8(DIRECTIONS, eighths),
                      add(tables, look_up_modulo_8(OFFSET_TABLES, eighths))};
}

LANEWISE Lanes field(Lanes entry, int number) {
    return bit_and(sar(entry, number * FIELD_BITS), broadcast(FIELD_MASK));
}
LANEWISE unsigned outermost_lanes(Lanes entry) { return negative_lanes(shl(entry, 31 - OUTERMOST_BIT)); }
LANEWISE Lanes raw_part(Lanes a, Lanes count) { return bit_clear(a, shl_each(broadcast(-1), count)); }

/* An outermost bin stands for all beyond it too, and the side stream says how far. */
LANEWISE Lanes with_excesses(Stream *side, unsigned mask, Lanes bin) {
    Lanes excesses = broadcast(0);
    for (; mask; mask &= mask - 1)
        excesses = blend(equal(load(LANE_NUMBERS), broadcast(lowest_lane(mask))),
                         broadcast((int32_t)take_number(side)), excesses);
    return add(bin, with_sign(excesses, bit_or(bin, broadcast(1))));
}

LANEWISE Lanes symbol_of(Stream *side, const Forecast *forecast, Lanes difference) {
    const Lanes bin =
        with_sign(subtract(sar_each(difference, forecast->coarse), forecast->centre), forecast->direction);
    const Lanes entry =
        look_up_words(bin_tables, add(sar(forecast->entry, SLOT_BITS - BIN_BITS),
                                      add(clamp(bin, -BIN_REACH, BIN_REACH - 1), broadcast(BIN_REACH))));
    for (unsigned mask = outermost_lanes(entry); RARELY(mask); mask &= mask - 1) {
        int32_t excesses[LANES];
        store(excesses, absolute(subtract(bin, sar(entry, 32 - BIN_BITS))));
        put_number(side, (uint32_t)excesses[lowest_lane(mask)]);
    }
    const Lanes raw = bit_or(forecast->coarse, shl(raw_part(difference, forecast->coarse), 3));
    return bit_or(bit_and(entry, broadcast((1 << 2 * FIELD_BITS) - 1)), shl(raw, 2 * FIELD_BITS));
}

LANEWISE Lanes difference_of(Stream *side, const Forecast *forecast, Lanes *state) {
    const Lanes entry = forecast->entry, coarse = forecast->coarse;
    Lanes bin = sar(entry, 32 - BIN_BITS);
    if (RARELY(outermost_lanes(entry))) bin = with_excesses(side, outermost_lanes(entry), bin);
    const Lanes rest =
        add(multiply(shr_each(*state, broadcast(SLOT_BITS)), field(entry, 0)), field(entry, 1));
    *state = shr_each(rest, coarse);
    return add(shl_each(add(with_sign(bin, forecast->direction), forecast->centre), coarse),
               raw_part(rest, coarse));
}

LANEWISE Lanes size_within(Lanes a, int32_t most) { return unsigned_minimum(absolute(a), broadcast(most)); }

/* Returns the size of the error. */
LANEWISE Lanes learn(Memory *memory, Lanes difference, Lanes miss) {
    const Lanes error = sar(size_within(miss, 4 * INT16_MAX), 2);
    memory->quick = smooth(memory->quick, error, 2);
    memory->middle = smooth(memory->middle, error, 4);
    memory->activity = smooth(memory->activity, shl(size_within(difference, 2047), 4), 2);
    memory->newest = pair(difference, memory->newest);
    return error;
}

/* A group's row is finished just before its next is forecast: the other groups' work then hides its look-up.
 */
LANEWISE void run(Block *block, const enum Mode mode, const int groups, const int has_gate, Notes notes) {
    const int lanes = groups * LANES;
    const int64_t size = block->rows * lanes, noted = notes.pick_count * lanes;
    int32_t *const differences = plane_of(block, DIFFERENCES), *const crosses = plane_of(block, CROSS_ERROR);
    int32_t *const values = plane_of(block, block->predictor->plane);
    Model model;
    start_model(&model, block->predictor, values - differences);
    Rans *const rans = block->rans;
    const Lanes zero = broadcast(0);
    Memory memories[MOST_GROUPS];
    Forecast forecasts[MOST_GROUPS] = {0};
    for (int group = 0; group < groups; group++)
        memories[group] = (Memory){shl(model.level, 2),
                                   shl(model.level, 4),
                                   zero,
                                   zero,
                                   zero,
                                   zero,
                                   load(rans->states + group * LANES)};
    const uint16_t *const words = rans->words;
    const int64_t word_count = rans->word_count;
    int64_t word = rans->word, pick = 0;
    int32_t *const symbols = rans->symbols;

    for (int64_t row = 0; row <= size; row += lanes) {
        const int64_t in_tile = row & (TILE * LANES - 1);
        if (!in_tile) sum_known(&model.plain, differences + row);
        if (!in_tile && has_gate) sum_known(&model.gated, differences + row);
        const int is_noted = mode == ANALYSE && pick < notes.pick_count && row == notes.picks[pick] * lanes;
        UNROLLED for (int group = 0; group < groups; group++) {
            Memory *memory = &memories[group];
            Forecast *forecast = &forecasts[group];
            const int64_t at = row + group * LANES, before = at - lanes;
            if (row) {
                const Lanes difference = mode == DECODE
                                             ? difference_of(&block->side, forecast, &memory->state)
                                             : load(differences + before);
                const Lanes error =
                    learn(memory, difference, subtract(shl(difference, 8), forecast->predicted));
                store(values + before, memory->newest);
                memory->cross_before = load(crosses + before);
                if (mode != ANALYSE) store(crosses + before, sar(add(memory->cross_before, error), 1));
                if (mode == ENCODE) store(symbols + before, symbol_of(&block->side, forecast, difference));
                if (mode == DECODE)
                    store(differences + before, memory->total = add(memory->total, difference));
                if (mode == DECODE) memory->state = refill(memory->state, words, &word, word_count);
            }
            Lanes features[FEATURES] = {0};
            const Lanes scale = scale_of(&model, memory, crosses + at, lanes, features);
            const int64_t ahead = in_tile + group * LANES;
            Lanes sum = filter(&model.plain, ahead, values + at, memory->newest, RECENT_PAIRS, lanes);
            if (has_gate) {
                const Lanes gate =
                    clamp(logarithm_less(add(features[4], broadcast(1)), model.gate_centre), 0, HIGHEST_GATE);
                sum = add(sum, multiply(sar(filter(&model.gated, ahead, values + at, memory->newest,
                                                   MAX_GATED_PAIRS, lanes),
                                            GATE_BITS),
                                        gate));
            }
            *forecast =
                forecast_of(sum, scale, mode == DECODE ? bit_and(memory->state, broadcast(SLOTS - 1)) : zero);
            if (mode == DECODE) forecast->entry = look_up_words(slot_tables, forecast->entry);
            if (!is_noted) continue;
            int32_t *trace = notes.trace + pick * lanes + group * LANES;
            for (int feature = 0; feature < FEATURES; feature++)
                store(trace + feature * noted, features[feature]);
            const Lanes miss = subtract(shl(load(differences + at), 8), forecast->predicted);
            store(trace + TRACE_ERROR * noted, clamp(miss, -LARGEST_NOTED, LARGEST_NOTED));
        }
        pick += is_noted;
    }
    for (int group = 0; group < groups; group++) {
        store(values + size + group * LANES, pair(zero, memories[group].newest));
        store(rans->states + group * LANES, memories[group].state);
    }
    rans->word = word;
    if (mode == ENCODE) rans->symbols += size;
}

LANEWISE void run_groups(Block *block, const enum Mode mode, Notes notes) {
    const int has_gate = block->predictor->bank_ends[GATED_BANK] > block->predictor->bank_ends[0];
    if (block->layout.lanes == MOST_LANES)
        run(block, mode, MOST_GROUPS, has_gate, notes);
    else
        run(block, mode, MOST_GROUPS / 2, has_gate, notes);
}

TARGET void PATH(tabled_pass)(Block *block, enum Mode mode, Notes notes) {
    if (mode == ANALYSE) run_groups(block, ANALYSE, notes);
    if (mode == ENCODE) run_groups(block, ENCODE, notes);
    if (mode == DECODE) run_groups(block, DECODE, notes);
}

/* Decodes a row of strays, which are −1, 0 or 1. */
LANEWISE Lanes take_strays(Lanes entry, Lanes *state) {
    const Lanes slot = bit_and(*state, broadcast(SLOTS - 1));
    const Lanes fewer = field(entry, 0), more = field(entry, 1), both = add(fewer, more);
    const Lanes is_fewer = greater(fewer, slot), is_stray = greater(both, slot);
    const Lanes count = blend(is_stray, blend(is_fewer, fewer, more), subtract(broadcast(SLOTS), both));
    const Lanes first = blend(is_stray, bit_clear(fewer, is_fewer), both);
    *state = add(multiply(shr_each(*state, broadcast(SLOT_BITS)), count), subtract(slot, first));
    return subtract(add(is_fewer, is_fewer), is_stray);
}

TARGET void PATH(tabled_remainders)(Block *block, const int32_t *entries, int is_few, const int32_t *contexts,
                                    int64_t first, int64_t end, int is_busy, int32_t *values) {
    Rans *const rans = block->rans;
    const uint16_t *const words = rans->words;
    const int64_t last_lane = block->layout.lanes - 1, word_count = rans->word_count;
    int64_t word = rans->word;
    for (int64_t at = first; at < end; at += LANES) {
        const Lanes context = load(contexts + at);
        const Lanes entry =
            is_few ? look_up_8(entries, minimum(context, broadcast(7))) : look_up_words(entries, context);
        Lanes value = sar(entry, 2 * FIELD_BITS);
        if (is_busy) {
            Lanes state = load(rans->states + (at & last_lane));
            value = add(value, take_strays(entry, &state));
            store(rans->states + (at & last_lane), refill(state, words, &word, word_count));
        }
        store(values + at, value);
    }
    rans->word = word;
}

#include "packing.h"
