/* The side information that comes before a block's samples: structure, layout, filters and starts. */
#include "golomb.h"

enum { SETTINGS = 6, FILTER_FIELDS = SETTINGS + FEATURES, GRID_FIELDS = 4, TAP_COUNTS = 5 };
enum { MAX_OWN = 32, MAX_REFERENCES = 15, MAX_REACH = 8 };

Stream read_stream(Arena *arena, const uint8_t *bytes, int64_t size) {
    return (Stream){arena, decoder_state(bytes, size), (uint8_t *)bytes, 0};
}

Stream write_stream(Arena *arena, int64_t capacity) {
    return (Stream){arena, {0, 0, UINT32_MAX, 0, capacity}, NEW(arena, uint8_t, capacity + 1), 0};
}

int64_t finish_stream(Stream *stream) {
    if (stream->state.position > stream->state.size) return stream->state.position; /* too long */
    return ecgz_finish_stream(&stream->state, stream->bytes);
}

int32_t code_field(Stream *stream, int width, int32_t value) {
    if (!stream->is_plain) return (int32_t)ecgz_code_field(&stream->state, stream->bytes, width, value);
    if (stream->state.decoding) return (int32_t)take_bits(stream, width);
    put_bits(stream, width, (uint32_t)value);
    return value;
}

void code_integers(Stream *stream, int32_t *values, const uint8_t *contexts, int64_t count, int is_signed) {
    if (!stream->is_plain &&
        ecgz_code_integers(&stream->state, stream->bytes, values, contexts, count, is_signed))
        fail(stream->arena, ECGZ_NO_MEMORY);
    for (int32_t *value = values; stream->is_plain && value < values + count; value++)
        if (stream->state.decoding)
            *value = is_signed ? take_signed(stream) : take_at_most(stream, INT32_MAX, ECGZ_BAD_STRUCTURE);
        else if (is_signed)
            put_signed(stream, *value);
        else
            put_number(stream, (uint32_t)*value);
}

void code_structure(Block *block) {
    const int64_t count = block->lead_count;
    int32_t fields[2 * ECGZ_MAX_LEADS], *numbers = fields + count, grid_count = 0;
    uint8_t contexts[2 * ECGZ_MAX_LEADS] = {0};
    Grid grids[1 + ECGZ_MAX_LEADS] = {{0}};
    for (int64_t at = 0; at < count; at++) {
        const Lead *lead = &block->leads[at];
        int32_t number = 0;
        while (number <= grid_count && !same_grid(grids[number], lead->grid)) number++;
        if (number > grid_count) grids[++grid_count] = lead->grid;
        fields[at] = lead->kind, numbers[at] = number;
        contexts[count + at] = 1;
    }
    code_integers(&block->side, fields, contexts, 2 * count, 0);
    for (int64_t at = 0; at < count; at++) {
        if (fields[at] > CONSTANT || numbers[at] > count) fail(block->arena, ECGZ_BAD_STRUCTURE);
        grid_count = max32(grid_count, numbers[at]);
    }
    code_integers(&block->side, (int32_t *)(grids + 1), NULL, GRID_FIELDS * grid_count, 1);
    for (int number = 1; number <= grid_count; number++)
        if (min32(grids[number].numerator, grids[number].denominator) < 1)
            fail(block->arena, ECGZ_BAD_STRUCTURE);
    for (int64_t at = 0; at < count; at++) {
        Lead *lead = &block->leads[at];
        lead->kind = fields[at], lead->grid = grids[numbers[at]];
        if (lead->kind == PREDICTED) block->predicted[block->predicted_count++] = lead;
    }
}

void code_layout(Block *block) {
    FilterLayout *layout = &block->layout;
    layout->lanes = code_field(&block->side, 1, layout->lanes > 1) ? MAX_LANES : 1;
    layout->period = code_field(&block->side, 7, layout->period);
    layout->lms_step = code_field(&block->side, 5, layout->lms_step);
    layout->feature_step = code_field(&block->side, 3, layout->feature_step);
    code_integers(&block->side, (int32_t *)layout->banks, NULL, BANKS * TAP_COUNTS, 0);
    for (const TapCounts *bank = layout->banks; bank < layout->banks + BANKS; bank++)
        if (layout->period > MAX_PERIOD || bank->own > MAX_OWN || bank->references > MAX_REFERENCES ||
            bank->reach > MAX_REACH || bank->template > (block->phases ? MAX_REACH : 0) ||
            bank->hum > (layout->period > 1 ? MAX_REACH : 0))
            fail(block->arena, ECGZ_BAD_FILTER);
}

static void code_settings(Block *block) {
    static const int32_t LARGEST[SETTINGS] = {MAX_SHIFT,   MAX_LEVEL,  SHAPES - 1,
                                              WEIGHT_BITS, MAX_CENTRE, MAX_CENTRE};
    const int64_t count = block->predicted_count;
    int32_t table[ECGZ_MAX_LEADS * FILTER_FIELDS], before[SETTINGS] = {0};
    uint8_t contexts[ECGZ_MAX_LEADS * FILTER_FIELDS] = {0};
    for (int64_t number = 0; number < count; number++) {
        int32_t *row = table + number * FILTER_FIELDS;
        memcpy(row, &block->predicted[number]->filter, FILTER_FIELDS * sizeof *row);
        for (int field = 0; field < SETTINGS; field++) {
            row[field] -= before[field];
            before[field] += row[field];
        }
    }
    for (int64_t at = 0; at < count * FILTER_FIELDS; at++) contexts[at] = at % FILTER_FIELDS;
    code_integers(&block->side, table, contexts, count * FILTER_FIELDS, 1);
    for (int64_t number = 0; number < count; number++) {
        int32_t *row = table + number * FILTER_FIELDS;
        for (int field = 0; field < SETTINGS; field++) {
            int64_t setting = (int64_t)row[field] + (number ? row[field - FILTER_FIELDS] : 0);
            if (setting < 0 || setting > LARGEST[field]) fail(block->arena, ECGZ_BAD_FILTER);
            row[field] = (int32_t)setting;
        }
        memcpy(&block->predicted[number]->filter, row, FILTER_FIELDS * sizeof *row);
    }
}

/* A row of `width` numbers for each predicted lead, each as the change from the one before it in its row. */
static void code_rows(Block *block, size_t place_in_lead, int64_t width) {
    int32_t changes[ECGZ_MAX_LEADS * PHASES];
    for (int64_t number = 0; number < block->predicted_count; number++) {
        const int32_t *row = (int32_t *)((char *)block->predicted[number] + place_in_lead);
        for (int64_t at = 0; at < width; at++)
            changes[number * width + at] = row[at] - (at ? row[at - 1] : 0);
    }
    code_integers(&block->side, changes, NULL, block->predicted_count * width, 1);
    for (int64_t number = 0; number < block->predicted_count; number++) {
        int32_t *row = (int32_t *)((char *)block->predicted[number] + place_in_lead);
        for (int64_t at = 0; at < width; at++)
            row[at] = wrapping_sum(changes[number * width + at], at ? row[at - 1] : 0);
    }
}

void code_filters(Block *block) {
    code_settings(block);
    code_integers(&block->side, block->weights, block->weight_contexts, block->weight_count, 1);
    if (!block->phases) return;
    code_rows(block, offsetof(Lead, filter.gains), PHASES);
    for (int64_t number = 0; number < block->predicted_count; number++)
        for (int phase = 0; phase < PHASES; phase++) {
            int32_t gain = block->predicted[number]->filter.gains[phase];
            if (gain < LOWEST_GAIN || gain > HIGHEST_GAIN) fail(block->arena, ECGZ_BAD_FILTER);
        }
}

void code_starts(Block *block) {
    code_rows(block, offsetof(Lead, starts), (block->length + block->rows - 1) / block->rows);
}
