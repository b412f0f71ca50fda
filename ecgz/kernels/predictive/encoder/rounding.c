/* Chooses, for each derived lead, the contexts that best tell how its maker rounded it. */
#include "rounding.h"

enum { TRIED_ON = 768, FEW_BITS = 64, PIVOT_BINS = 256, HALF = 2 };

/* The estimate at which the rounding of halves turns, as it does at zero when it is toward or away from it.
   Each turn finds the bin in which the running sum of the centred remainders is farthest from 0. */
static int32_t find_pivot(const Derivation *derivation) {
    const int32_t *whole = derivation->whole;
    int64_t low = INT32_MAX, high = INT32_MIN, total = 0, halves = 0;
    for (int64_t at = 0; at < derivation->count; at++)
        if (derivation->quarters[at] == HALF) {
            low = min64(low, whole[at]), high = max64(high, whole[at]);
            total += clamp64(derivation->remainders[at], -2, 2), halves++;
        }
    while (halves) {
        const int shift = max32(bit_length((uint64_t)(high - low) | 1) - bit_length(PIVOT_BINS - 1), 0);
        int64_t sums[PIVOT_BINS] = {0}, drift = 0, farthest = -1, best = 0;
        for (int64_t at = 0; at < derivation->count; at++)
            if (derivation->quarters[at] == HALF && whole[at] <= high)
                sums[max64(whole[at] - low, 0) >> shift] +=
                    halves * clamp64(derivation->remainders[at], -2, 2) - total;
        for (int64_t bin = 0; bin <= (high - low) >> shift; bin++) {
            drift += sums[bin];
            if (max64(drift, -drift) > farthest) farthest = max64(drift, -drift), best = bin;
        }
        if (!shift) return (int32_t)min64(low + best + 1, INT32_MAX);
        high = min64(high, low + ((best + 2) << shift) - 1);
        low += best << shift;
    }
    return 0;
}

static double bits_under(Arena *arena, Relation relation, Derivation *derivation) {
    derived_contexts(&relation, derivation);
    return remainder_bits(arena, derivation->remainders, derivation->contexts, derivation->count, 0);
}

static Relation best_contexts(Arena *arena, Relation best, Derivation *derivation) {
    double fewest = bits_under(arena, best, derivation);
    for (int split = SPLIT_AT_PIVOT; split <= SPLIT_BY_PARITY && fewest > FEW_BITS; split++) {
        Relation option = best;
        option.split = split, option.pivot = split == SPLIT_AT_PIVOT ? find_pivot(derivation) : 0;
        const double bits = bits_under(arena, option, derivation);
        if (bits < fewest) best = option, fewest = bits;
    }
    Relation deeper = best;
    deeper.depth = (int32_t)min64(derivation->earlier, MAX_DEPTH);
    return deeper.depth && fewest > FEW_BITS && bits_under(arena, deeper, derivation) < fewest ? deeper
                                                                                               : best;
}

void choose_rounding_contexts(Block *block) {
    void *mark = block->arena->newest;
    Derivation derivation =
        new_derivation(block->arena, min64(block->length, block->is_hurried ? TRIED_ON / 2 : TRIED_ON));
    for (Lead *lead = block->leads; lead < block->leads + block->lead_count; lead++) {
        if (lead->kind != DERIVED) continue;
        estimate_lead(block, lead, &derivation);
        if (any_value(derivation.remainders, derivation.count))
            lead->relation = best_contexts(block->arena, lead->relation, &derivation);
        note_deviations(&derivation);
    }
    free_since(block->arena, mark);
}
