/* Reads a predictive block. */
#include "block.h"

int64_t read_size(Arena *arena, const uint8_t *data, int64_t size, int64_t *at) {
    int64_t value = 0;
    for (int place = 0; *at < min64(size, MAX_SIZE_BYTES); place += 7) {
        value |= (int64_t)(data[*at] & 127) << place;
        if (data[(*at)++] < 128) return value;
    }
    fail(arena, ECGZ_CUT_SHORT);
}

const uint16_t *copy_words(Arena *arena, const uint8_t *code, int64_t count) {
    uint16_t *restrict words = NEW(arena, uint16_t, count + MAX_LANES);
    for (int64_t at = 0; at < count; at++) words[at] = (uint16_t)(code[2 * at] | (code[2 * at + 1] << 8));
    memset(words + count, 0, MAX_LANES * sizeof *words);
    return words;
}

void make_room_for_codes(Block *block) {
    for (Lead *lead = block->leads; lead < block->leads + block->lead_count; lead++)
        if (lead->grid.numerator) lead->codes = NEW(block->arena, int32_t, block->length);
}

/* The raw bits and the words are copied, as a pass may read a little past their ends. */
static Pass start_pass(Block *block, Cursor *cursor, const uint8_t *raw, int64_t raw_size,
                       int64_t code_size) {
    const int64_t lanes = block->layout.lanes, count = code_size / 2;
    if (code_size % 2 || count < 2 * lanes) fail(block->arena, ECGZ_BAD_END);
    uint8_t *bits = memcpy(NEW(block->arena, uint8_t, raw_size + SPARE_RAW_BYTES), raw, (size_t)raw_size);
    memset(bits + raw_size, 0, SPARE_RAW_BYTES);
    const uint16_t *words = copy_words(block->arena, raw + raw_size, count);
    *cursor = (Cursor){.word = 2 * lanes, .words = count, .bits = 8 * raw_size};
    for (int lane = 0; lane < lanes; lane++)
        cursor->states[lane] = words[2 * lane] | ((int64_t)words[2 * lane + 1] << 16);
    return (Pass){.workspace = block->workspace, .cursor = cursor, .raw = bits, .words = words};
}

static int is_spent(const Cursor *cursor, int64_t lanes) {
    for (int lane = 0; lane < lanes; lane++)
        if (cursor->states[lane] != LEAST_STATE) return 0;
    return cursor->word == cursor->words && cursor->bit <= cursor->bits && cursor->bits - cursor->bit < 8;
}

static void decode_predicted_leads(Block *block, const uint8_t *raw, int64_t raw_size, int64_t code_size) {
    void *mark = block->arena->newest;
    code_layout(block);
    make_workspace(block);
    code_filters(block);
    code_starts(block);
    const int64_t lanes = block->layout.lanes;
    int32_t *differences = plane_of(block, DIFFERENCES);
    Cursor cursor;
    Pass pass = start_pass(block, &cursor, raw, raw_size, code_size);
    for (int64_t number = 0; number < block->predicted_count; number++) {
        Lead *lead = block->predicted[number];
        Taps taps;
        list_taps(block, number, &taps, NULL);
        load_template(block, lead);
        pass.predictor = make_predictor(block, number, &taps);
        pass.shape = &shapes[lead->filter.shape];
        run_pass(&pass, DECODE);
        for (int lane = 0; lane < lanes; lane++)
            differences[lane] = wrapping_sum(differences[lane], (int32_t)(2u * (uint32_t)lead->starts[lane]));
        sum_differences(differences, block->length, block->rows, lanes, lead->codes);
    }
    if (!is_spent(&cursor, lanes)) fail(block->arena, ECGZ_BAD_END);
    free_since(block->arena, mark);
}

void decode_predictive(Block *block, const uint8_t *data, int64_t size) {
    int64_t at = 0;
    const int64_t side_size = read_size(block->arena, data, size, &at);
    const int64_t raw_size = read_size(block->arena, data, size, &at);
    const int64_t code_size = size - at - side_size - raw_size;
    if (code_size < 0) fail(block->arena, ECGZ_CUT_SHORT);
    block->side = read_stream(block->arena, data + at, side_size);
    code_structure(block);
    make_room_for_codes(block);
    if (block->predicted_count) decode_predicted_leads(block, data + at + side_size, raw_size, code_size);
    code_rest(block);
}
