/* A tabled block's layout and filters, in both directions. */
#include "../golomb.h"
#include "tabled.h"

enum { MAX_REFERENCES = 15, MAX_REACH = 4 };

static const int STORED_FEATURES[] = {0, 1, 2, 4, 6, 7};

static void code_count(Stream *side, int32_t *count, int32_t largest) {
    if (side->state.decoding)
        *count = take_at_most(side, largest, ECGZ_BAD_FILTER);
    else
        put_number(side, (uint32_t)*count);
}

void code_tabled_layout(Block *block) {
    FilterLayout *layout = &block->layout;
    layout->lanes = code_field(&block->side, 1, layout->lanes == MOST_LANES) ? MOST_LANES : MOST_LANES / 2;
    layout->feature_step = TABLED_FEATURE_STEP;
    for (int bank = 0; bank < BANKS; bank += GATED_BANK) {
        code_count(&block->side, &layout->banks[bank].own, bank ? MAX_GATED_PAIRS : MAX_OWN_PAIRS);
        code_count(&block->side, &layout->banks[bank].references, MAX_REFERENCES);
        code_count(&block->side, &layout->banks[bank].reach, MAX_REACH);
    }
}

void code_tabled_filter(Block *block, int64_t number, const Taps *taps) {
    Filter *filter = &block->predicted[number]->filter;
    filter->level = code_field(&block->side, 7, filter->level);
    filter->centres[1] = code_field(&block->side, 6, filter->centres[1]);
    filter->weight_step = code_field(&block->side, 4, filter->weight_step);
    if (filter->level > MAX_TABLED_LEVEL) fail(block->arena, ECGZ_BAD_FILTER);
    for (size_t at = 0; at < sizeof STORED_FEATURES / sizeof *STORED_FEATURES; at++)
        code_integers(&block->side, filter->feature_weights + STORED_FEATURES[at], NULL, 1, 1);
    code_integers(&block->side, filter->weights, NULL, 2 * taps->bank_ends[BANKS - 1], 1);
}
