/* All that gives the samples once the predicted leads' codes are known: constants, grids, derived leads. */
#include "tabled/tabled.h"

enum { RELATION_FIELDS = 10, MAX_PRECISION = 24, MAX_RELATION_WEIGHT = 1 << 27, DEVIATIONS = 5 };

INLINE int32_t magnitude_bits(int32_t value) { return value ^ (value >> 31); }

/* As divide_down by 2^bits, with a factor and biases below 2^14. Returns 0 if a value was too large for that.
 */
INLINE int shift_down(const int32_t *values, int64_t count, int32_t factor, int32_t below, int32_t above,
                      int bits, int32_t *restrict quotients) {
    int32_t sizes = 0;
    for (int64_t at = 0; at < count; at++) {
        sizes |= magnitude_bits(values[at]);
        quotients[at] = (factor * values[at] + (values[at] < 0 ? below : above)) >> bits;
    }
    return sizes < 1 << 17;
}

/* As divide_down, by the method of its doubles but in floats, which are exact for dividends below 2^21.
   Returns 0 if one was larger. */
INLINE int divide_small(const int32_t *values, int64_t count, int32_t factor, int32_t below, int32_t above,
                        int32_t divisor, int32_t *restrict quotients) {
    const float inverse = 1 / (float)divisor, half = ((float)divisor - 1) / 2;
    int32_t sizes = 0;
    for (int64_t at = 0; at < count; at++) {
        sizes |= magnitude_bits(values[at]);
        const float rounded =
            ((float)(factor * values[at] + (values[at] < 0 ? below : above)) - half) * inverse + 0x1.8p23f;
        int32_t bits;
        memcpy(&bits, &rounded, sizeof bits);
        quotients[at] = bits - 0x4B400000;
    }
    return (int64_t)factor * sizes < 1 << 20;
}

/* floor((factor × value + bias) / divisor), wrapped, with one bias for negative values and one for the rest.
 */
VECTORISED(divide_down,
           (const int32_t *values, int64_t count, int64_t factor, int64_t below, int64_t above,
            int64_t divisor, int32_t *restrict quotients),
           (values, count, factor, below, above, divisor, quotients)) {
    const int64_t largest = max64(factor, max64(max64(below, -below), max64(above, -above)));
    if (largest < 1 << 14 && !(divisor & (divisor - 1)) &&
        shift_down(values, count, (int32_t)factor, (int32_t)below, (int32_t)above,
                   bit_length((uint64_t)divisor) - 1, quotients))
        return;
    if (max64(largest, divisor) < 1 << 12 && divide_small(values, count, (int32_t)factor, (int32_t)below,
                                                          (int32_t)above, (int32_t)divisor, quotients))
        return;
    if (factor >= 1 << 17) {
        for (int64_t at = 0; at < count; at++) {
            int64_t dividend = factor * values[at] + (values[at] < 0 ? below : above);
            quotients[at] = (int32_t)(dividend / divisor - (dividend % divisor < 0));
        }
        return;
    }
    /* Doubles are exact here: a dividend is below 2^49, and is moved to lie 1 / (2 divisor) or more from
       a tie. Adding 1.5 × 2^52 rounds a quotient, and leaves it in the low bits. */
    const double scale = (double)factor, inverse = 1 / (double)divisor, half = ((double)divisor - 1) / 2;
    const double bias = (double)above - half, jump = (double)(below - above);
    for (int64_t at = 0; at < count; at++) {
        double dividend = scale * values[at] + (bias - jump * (values[at] >> 31));
        double rounded = dividend * inverse + 0x1.8p52;
        int64_t bits;
        memcpy(&bits, &rounded, sizeof bits);
        quotients[at] = (int32_t)bits;
    }
}

void grid_points(Grid grid, const int32_t *codes, int64_t count, int32_t *points) {
    divide_down(codes, count, grid.numerator, grid.below, grid.above, grid.denominator, points);
}

void nearest_codes(Grid grid, const int32_t *values, int64_t count, int32_t *codes) {
    const int64_t half = ((int64_t)grid.numerator + grid.denominator - 1) / 2;
    divide_down(values, count, grid.denominator, half - grid.below, half - grid.above, grid.numerator, codes);
}

void to_grid_steps(Grid grid, const int32_t *signal, int64_t count, int32_t *scaled) {
    divide_down(signal, count, grid.denominator, 0, 0, grid.numerator, scaled);
}

VECTORISED(grid_contexts, (Grid grid, const int32_t *codes, int64_t count, int32_t *contexts),
           (grid, codes, count, contexts)) {
    const uint32_t cycle = grid.denominator <= LONGEST_CYCLE ? (uint32_t)grid.denominator : 1;
    if (!(cycle & (cycle - 1))) {
        for (int64_t at = 0; at < count; at++)
            contexts[at] = 2 * (codes[at] & (int32_t)(cycle - 1)) + (codes[at] < 0);
        return;
    }
    divide_down(codes, count, 1, 0, 0, cycle, contexts);
    for (int64_t at = 0; at < count; at++)
        contexts[at] =
            (int32_t)(2 * ((uint32_t)codes[at] - (uint32_t)contexts[at] * cycle)) + (codes[at] < 0);
}

VECTORISED(add_series, (const int32_t *first, const int32_t *second, int sign, int64_t count, int32_t *sums),
           (first, second, sign, count, sums)) {
    INDEPENDENT for (int64_t at = 0; at < count; at++) {
        sums[at] =
            wrapping_sum(first[at], (int32_t)(sign < 0 ? -(uint32_t)second[at] : (uint32_t)second[at]));
    }
}

Derivation new_derivation(Arena *arena, int64_t count) {
    Derivation derivation = {.count = count};
    count += SEGMENT;
    derivation.whole = NEW(arena, int32_t, count), derivation.quarters = NEW(arena, int32_t, count);
    derivation.remainders = NEW(arena, int32_t, count), derivation.contexts = NEW(arena, int32_t, count);
    for (int back = 0; back < MAX_DEPTH; back++) derivation.deviations[back] = NEW(arena, uint8_t, count);
    return derivation;
}

/* As mix_leads, in 32 bits. Returns 0 if any number was too large for that. */
INLINE int mix_small(Relation relation, const int32_t *first, const int32_t *second, int64_t count,
                     int32_t *restrict whole, int32_t *restrict quarters) {
    if (magnitude_bits(relation.first_weight) >> 10 || magnitude_bits(relation.second_weight) >> 10 ||
        magnitude_bits(relation.constant) >> 29)
        return 0;
    int32_t sizes = 0;
    for (int64_t at = 0; at < count; at++) {
        const int32_t total =
            first[at] * relation.first_weight + second[at] * relation.second_weight + relation.constant;
        sizes |= (first[at] + (1 << 18)) | (second[at] + (1 << 18));
        whole[at] = total >> relation.precision;
        quarters[at] = (int32_t)((uint32_t)total << 2 >> relation.precision) & 3;
    }
    return !(sizes >> 19);
}

VECTORISED(mix_leads,
           (Relation relation, const int32_t *first, const int32_t *second, int64_t count,
            int32_t *restrict whole, int32_t *restrict quarters),
           (relation, first, second, count, whole, quarters)) {
    if (mix_small(relation, first, second, count, whole, quarters)) return;
    /* Unsigned shifts give the same low 32 bits as signed ones, and exist in AVX2. */
    for (int64_t at = 0; at < count; at++) {
        uint64_t total = (uint64_t)((int64_t)first[at] * relation.first_weight +
                                    (int64_t)second[at] * relation.second_weight + relation.constant);
        whole[at] = (int32_t)(total >> relation.precision);
        quarters[at] = (int32_t)((total << 2) >> relation.precision) & 3;
    }
}

/* A derived lead's estimate and, if it is being encoded, its remainders. */
void estimate_lead(const Block *block, const Lead *lead, Derivation *derivation) {
    const Relation relation = lead->relation;
    const Lead *first = &block->leads[relation.first], *second = &block->leads[relation.second];
    mix_leads(relation, relation.on_codes ? first->codes : first->samples,
              relation.on_codes ? second->codes : second->samples, derivation->count, derivation->whole,
              derivation->quarters);
    if (!block->side.state.decoding)
        add_series(lead->codes, derivation->whole, -1, derivation->count, derivation->remainders);
}

VECTORISED(derived_contexts, (const Relation *relation, Derivation *derivation), (relation, derivation)) {
    const int64_t count = derivation->count;
    const int32_t *whole = derivation->whole, *quarters = derivation->quarters, pivot = relation->pivot;
    const int32_t by_pivot = relation->split == SPLIT_AT_PIVOT,
                  by_parity = relation->split == SPLIT_BY_PARITY;
    int32_t *restrict contexts = derivation->contexts, weight = 8;
    for (int64_t at = 0; at < count; at++)
        contexts[at] = quarters[at] + 4 * (((whole[at] >= pivot) & by_pivot) | (whole[at] & by_parity));
    for (int back = 0; back < min64(relation->depth, derivation->earlier); back++, weight *= DEVIATIONS) {
        const uint8_t *deviations = derivation->deviations[back];
        for (int64_t at = 0; at < count; at++) contexts[at] += weight * deviations[at];
    }
}

/* Keeps how far the lead lay from its estimate: in halves from −2 to 2, plus 2. */
VECTORISED(note_deviations, (Derivation * derivation), (derivation)) {
    const int32_t *remainders = derivation->remainders, *quarters = derivation->quarters;
    uint8_t *restrict deviations = derivation->deviations[MAX_DEPTH - 1];
    for (int64_t at = 0, count = derivation->count; at < count; at++) {
        int32_t halves = 2 * min32(max32(remainders[at], -2), 2) - (quarters[at] >> 1);
        deviations[at] = (uint8_t)(min32(max32(halves, -2), 2) + 2);
    }
    for (int back = MAX_DEPTH - 1; back > 0; back--)
        derivation->deviations[back] = derivation->deviations[back - 1];
    derivation->deviations[0] = deviations;
    derivation->earlier++;
}

/* Returns 0 if the coming remainders are all 0, as most are, and need no more work. */
static int remainders_mode(Block *block, const int32_t *remainders) {
    const int is_stated = block->side.state.decoding || !any_value(remainders, block->length);
    return is_stated ? code_field(&block->side, 2, 0) : 1;
}

/* From a lead's codes to its samples. */
static void code_values(Block *block, Lead *lead, const Derivation *scratch) {
    if (!lead->grid.numerator) return;
    const int decoding = (int)block->side.state.decoding;
    grid_points(lead->grid, lead->codes, block->length, decoding ? lead->samples : scratch->whole);
    if (!decoding) add_series(lead->samples, scratch->whole, -1, block->length, scratch->remainders);
    const int mode = remainders_mode(block, scratch->remainders);
    if (!mode) return;
    grid_contexts(lead->grid, lead->codes, block->length, scratch->contexts);
    block->code_remainders(block, mode, scratch->remainders, scratch->contexts);
    if (decoding) add_series(lead->samples, scratch->remainders, 1, block->length, lead->samples);
}

/* `is_recalled` if a later lead's contexts may depend on this one's deviations. */
static void code_derived_codes(Block *block, Lead *lead, Derivation *derivation, int is_recalled) {
    const int decoding = (int)block->side.state.decoding;
    int32_t *const scratch = derivation->whole;
    if (decoding) derivation->whole = lead->codes;
    estimate_lead(block, lead, derivation);
    const int mode = remainders_mode(block, derivation->remainders);
    if (mode) {
        derived_contexts(&lead->relation, derivation);
        block->code_remainders(block, mode, derivation->remainders, derivation->contexts);
        if (decoding) add_series(lead->codes, derivation->remainders, 1, block->length, lead->codes);
    } else if (is_recalled) {
        memset(derivation->remainders, 0, (size_t)block->length * sizeof(int32_t));
    }
    if (is_recalled) note_deviations(derivation);
    derivation->whole = scratch;
}

static int is_within(int32_t value, int32_t lowest, int32_t highest) {
    return lowest <= value && value <= highest;
}

static int is_sound(const Block *block, const Relation *relation) {
    const int32_t last = (int32_t)block->lead_count - 1;
    return is_within(relation->first, 0, last) && block->leads[relation->first].kind == PREDICTED &&
           is_within(relation->second, 0, last) && block->leads[relation->second].kind == PREDICTED &&
           is_within(relation->on_codes, 0, 1) && is_within(relation->precision, 0, MAX_PRECISION) &&
           is_within(relation->first_weight, -MAX_RELATION_WEIGHT, MAX_RELATION_WEIGHT) &&
           is_within(relation->second_weight, -MAX_RELATION_WEIGHT, MAX_RELATION_WEIGHT) &&
           is_within(relation->split, 0, SPLIT_BY_PARITY) && is_within(relation->depth, 0, MAX_DEPTH);
}

static void code_derived_leads(Block *block, Derivation *derivation) {
    Lead *derived[ECGZ_MAX_LEADS];
    Relation relations[ECGZ_MAX_LEADS];
    uint8_t contexts[ECGZ_MAX_LEADS * RELATION_FIELDS];
    int64_t count = 0;
    for (Lead *lead = block->leads; lead < block->leads + block->lead_count; lead++)
        if (lead->kind == DERIVED) derived[count] = lead, relations[count++] = lead->relation;
    if (!count) return;
    for (int64_t at = 0; at < count * RELATION_FIELDS; at++) contexts[at] = at % RELATION_FIELDS;
    code_integers(&block->side, (int32_t *)relations, contexts, count * RELATION_FIELDS, 1);
    for (int64_t number = 0; number < count; number++) {
        Lead *lead = derived[number];
        lead->relation = relations[number];
        if (!is_sound(block, &lead->relation)) fail(block->arena, ECGZ_BAD_RELATION);
        int is_recalled = 0;
        for (int64_t later = number + 1; later < count; later++) is_recalled |= relations[later].depth;
        code_derived_codes(block, lead, derivation, is_recalled);
        code_values(block, lead, derivation);
    }
}

void code_rest(Block *block) {
    int needs_scratch = 0;
    for (Lead *lead = block->leads; lead < block->leads + block->lead_count; lead++) {
        needs_scratch |= lead->kind == DERIVED || lead->grid.numerator;
        if (lead->kind != CONSTANT) continue;
        const int decoding = (int)block->side.state.decoding;
        const int32_t value = code_field(&block->side, 32, decoding ? 0 : lead->samples[0]);
        for (int64_t at = 0; decoding && at < block->length; at++) lead->samples[at] = value;
    }
    if (!needs_scratch) return;
    Derivation derivation = new_derivation(block->arena, block->length);
    for (int64_t number = 0; number < block->predicted_count; number++)
        code_values(block, block->predicted[number], &derivation);
    code_derived_leads(block, &derivation);
}
