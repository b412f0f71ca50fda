/* Reads a predictive block, or slices of a sliced one. */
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
    make_workspace(block);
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

/* Reads all that the slices of a block share. */
static void read_filters(Block *block) {
    code_structure(block);
    if (!block->predicted_count) return;
    code_layout(block);
    make_weights(block);
    code_filters(block);
}

static void decode_samples(Block *block, const uint8_t *data, int64_t size, int has_own_filters) {
    int64_t at = 0;
    const int64_t side_size = read_size(block->arena, data, size, &at);
    const int64_t raw_size = read_size(block->arena, data, size, &at);
    const int64_t code_size = size - at - side_size - raw_size;
    if (code_size < 0) fail(block->arena, ECGZ_CUT_SHORT);
    block->side = read_stream(block->arena, data + at, side_size);
    if (has_own_filters) read_filters(block);
    make_room_for_codes(block);
    if (block->predicted_count) decode_predicted_leads(block, data + at + side_size, raw_size, code_size);
    code_rest(block);
}

void decode_predictive(Block *block, const uint8_t *data, int64_t size) {
    decode_samples(block, data, size, 1);
}

typedef struct {
    const uint8_t *data;
    int64_t size;
} Bytes;

/* Takes a size, and so many bytes, from the start of `rest`. */
static Bytes take_counted(Arena *arena, Bytes *rest) {
    int64_t at = 0;
    const int64_t size = read_size(arena, rest->data, rest->size, &at);
    if (size > rest->size - at) fail(arena, ECGZ_CUT_SHORT);
    rest->data += at + size, rest->size -= at + size;
    return (Bytes){rest->data - size, size};
}

void decode_slices(Block *part, int64_t start, int64_t length, const uint8_t *data, int64_t size) {
    Arena *arena = part->arena;
    if (!size) fail(arena, ECGZ_CUT_SHORT);
    const int form = data[--size], count = form & ~HAS_MAPPINGS;
    if (!count) fail(arena, ECGZ_BAD_SLICES);
    const int64_t step = (length + count - 1) / count, stop = start + part->length;
    if (start < 0 || start % step || stop > length || (stop % step && stop < length))
        fail(arena, ECGZ_BAD_ARGUMENT);

    Mapping mappings[ECGZ_MAX_LEADS] = {{0}};
    const int64_t at = form & HAS_MAPPINGS ? read_mappings(part, length, data, size, mappings) : 0;
    for (int64_t lead = 0; lead < part->lead_count; lead++)
        if (mappings[lead].kind == PERIODIC) fail(arena, ECGZ_BAD_MAPPING);
    Block *codes = form & HAS_MAPPINGS ? block_of_codes(part, mappings, part->leads[0].samples) : part;
    Bytes rest = {data + at, size - at};
    const Bytes shared = take_counted(arena, &rest);
    codes->side = read_stream(arena, shared.data, shared.size);
    read_filters(codes);
    for (int64_t first = 0; first < length; first += step) {
        const Bytes slice = take_counted(arena, &rest);
        if (first < start || first >= stop) continue;
        void *mark = arena->newest;
        decode_samples(slice_of(codes, first - start, min64(step, length - first)), slice.data, slice.size,
                       0);
        free_since(arena, mark);
    }
    if (rest.size) fail(arena, ECGZ_BAD_END);
    unmap_leads(part, mappings);
}
