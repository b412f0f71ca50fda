/* Mapped blocks: each lead is mapped to codes that are easier to predict, and those are a predictive block.
 */
#include "block.h"

/* The code of each of a table's values; NULL if they pass MAX_TABLE_CODE. */
int32_t *table_codes(Arena *arena, const Mapping *table) {
    int32_t *codes = NEW(arena, int32_t, table->count);
    codes[0] = 0;
    for (int64_t at = 1; at < table->count; at++) {
        const int64_t gap = table->gaps[table->choices[at - 1]];
        codes[at] = codes[at - 1] +
                    (int32_t)clamp64((STEP_UNIT * gap + table->step / 2) / table->step, 1, MAX_CODE_GAP);
        if (codes[at] > MAX_TABLE_CODE) return NULL;
    }
    return codes;
}

static void code_table(Stream *stream, Mapping *table, int64_t length) {
    int32_t sizes[3] = {table->step, table->count, table->gap_count};
    code_integers(stream, sizes, NULL, 3, 0);
    table->step = sizes[0], table->count = sizes[1], table->gap_count = sizes[2];
    if (table->step < 1 || table->count > min64(length, MAX_TABLE_CODE) || table->gap_count >= table->count)
        fail(stream->arena, ECGZ_BAD_MAPPING);
    if (stream->state.decoding) {
        const size_t bytes = (size_t)(table->gap_count + table->count) * sizeof(int32_t);
        table->gaps = memset(allocate(stream->arena, (int64_t)bytes), 0, bytes);
        table->choices = table->gaps + table->gap_count;
    }
    code_integers(stream, table->gaps, NULL, table->gap_count, 0);
    code_integers(stream, table->choices, NULL, table->count - 1, 0);
    for (int64_t at = 0; at < table->count - 1; at++)
        if (table->choices[at] >= table->gap_count) fail(stream->arena, ECGZ_BAD_MAPPING);
}

void code_mapping(Stream *stream, Mapping *mapping, int64_t length) {
    mapping->kind = code_field(stream, 2, mapping->kind);
    if (mapping->kind == TABLE || mapping->kind == WRAPPED)
        mapping->least = code_field(stream, 32, mapping->least);
    if (mapping->kind == TABLE) code_table(stream, mapping, length);
    if (mapping->kind == WRAPPED) mapping->width = code_field(stream, 5, mapping->width);
    if (mapping->kind == PERIODIC) mapping->period = 1 + code_field(stream, 22, mapping->period - 1);
}

/* The predictive block of the codes, under the template as it is mapped. */
Block *block_of_codes(const Block *block, const Mapping *mappings, const int32_t *codes) {
    const int64_t length = block->length;
    int32_t *signal = block->template_signal ? NEW(block->arena, int32_t, block->lead_count *length) : NULL;
    for (int64_t lead = 0; signal && lead < block->lead_count; lead++) {
        const int32_t *from = block->template_signal + lead * length;
        int32_t *to = signal + lead * length;
        if (mappings[lead].kind == UNMAPPED)
            memcpy(to, from, (size_t)length * sizeof *to);
        else if (mappings[lead].kind == TABLE)
            to_grid_steps((Grid){mappings[lead].step, STEP_UNIT, 0, 0}, from, length, to);
        else
            memset(to, 0, (size_t)length * sizeof *to);
    }
    return new_block(block->arena, codes, block->lead_count, length, signal, block->phases);
}

static void look_up_values(Arena *arena, const Mapping *table, int32_t *series, int64_t length) {
    void *mark = arena->newest;
    const int32_t *codes = table_codes(arena, table);
    if (!codes) fail(arena, ECGZ_BAD_MAPPING);
    const int32_t last = codes[table->count - 1];
    int32_t *values = NEW(arena, int32_t, last + 1), value = table->least;
    for (int32_t code = 0, next = 1; code <= last; code++) {
        if (code && code == codes[next]) value = wrapping_sum(value, table->gaps[table->choices[next++ - 1]]);
        values[code] = value;
    }
    for (int64_t at = 0; at < length; at++) {
        if (series[at] < 0 || series[at] > last) fail(arena, ECGZ_BAD_MAPPING);
        series[at] = values[series[at]];
    }
    free_since(arena, mark);
}

/* Turns codes into samples, in place. */
static void unmap(Arena *arena, const Mapping *mapping, int32_t *series, int64_t length) {
    if (mapping->kind == TABLE) look_up_values(arena, mapping, series, length);
    if (mapping->kind == PERIODIC)
        for (int64_t period = mapping->period, at = period; at < length; at++)
            series[at] = wrapping_sum(series[at], series[at - period]);
    if (mapping->kind == WRAPPED) {
        const uint32_t least = (uint32_t)mapping->least, mask = (1u << mapping->width) - 1;
        for (int64_t at = 0; at < length; at++)
            series[at] = (int32_t)(least + (((uint32_t)series[at] - least) & mask));
    }
}

/* Reads the mappings of a block of `length` samples, and returns the bytes that they take. */
int64_t read_mappings(const Block *block, int64_t length, const uint8_t *data, int64_t size,
                      Mapping *mappings) {
    int64_t at = 0;
    const int64_t stream_size = read_size(block->arena, data, size, &at);
    if (stream_size > size - at) fail(block->arena, ECGZ_CUT_SHORT);
    Stream stream = read_stream(block->arena, data + at, stream_size);
    for (int64_t lead = 0; lead < block->lead_count; lead++) code_mapping(&stream, &mappings[lead], length);
    return at + stream_size;
}

void unmap_leads(const Block *block, const Mapping *mappings) {
    for (int64_t lead = 0; lead < block->lead_count; lead++)
        unmap(block->arena, &mappings[lead], block->leads[lead].samples, block->length);
}

void decode_mapped(Block *block, const uint8_t *data, int64_t size) {
    Mapping mappings[ECGZ_MAX_LEADS] = {{0}};
    const int64_t at = read_mappings(block, block->length, data, size, mappings);
    decode_predictive(block_of_codes(block, mappings, block->leads[0].samples), data + at, size - at);
    unmap_leads(block, mappings);
}
