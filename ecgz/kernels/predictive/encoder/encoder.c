/* Writes a predictive block, whole or in slices. */
#include "encoder.h"

#include "effort.h"
#include "fitting.h"
#include "grid_search.h"
#include "relations.h"
#include "rounding.h"

enum { MOST_RAW_BYTES = 5 }; /* for one sample */
enum { EXCERPT = 1 << 16 };

typedef struct {
    uint8_t *raw;
    uint16_t *words;
    int64_t raw_size, word_count;
} Code;

/* Codes the leads, each after fitting its filter if there are `rounds`. A fit needs the errors of the leads
   before it, so that `fits_only` spares just the last lead's pass. */
static Code pass_over_leads(Block *block, const Round *rounds, int fits_only) {
    make_workspace(block);
    const int64_t lanes = block->layout.lanes, count = block->predicted_count * block->rows * lanes;
    int32_t *symbols = NEW(block->arena, int32_t, count);
    uint8_t *raw = NEW(block->arena, uint8_t, MOST_RAW_BYTES *count + SPARE_RAW_BYTES);
    Cursor cursor = {0};
    Pass pass = {.workspace = block->workspace, .cursor = &cursor, .raw = raw, .output = symbols};
    for (int64_t number = 0; number < block->predicted_count; number++, pass.output += block->rows * lanes) {
        Lead *lead = block->predicted[number];
        Taps taps;
        list_taps(block, number, &taps, NULL);
        interleave_differences(lead->codes, block->length, block->rows, lanes, plane_of(block, DIFFERENCES));
        for (int64_t lane = 0; lane * block->rows < block->length; lane++)
            lead->starts[lane] = lead->codes[lane * block->rows] >> 1;
        if (rounds)
            fit_filter(block, number, &taps, rounds);
        else
            load_template(block, lead);
        if (fits_only && number + 1 == block->predicted_count) return (Code){0};
        pass.predictor = make_predictor(block, number, &taps);
        pass.shape = &shapes[lead->filter.shape];
        run_pass(&pass, ENCODE);
    }
    const int64_t room = count + 2 * MAX_LANES + 1;
    uint16_t *words = NEW(block->arena, uint16_t, room);
    int64_t first = room;
    pack_symbols(symbols, count / lanes, lanes, words, &first);
    return (Code){raw, words + first, (cursor.bit + 7) / 8, room - first};
}

int64_t write_size(uint8_t *data, int64_t at, int64_t size) {
    for (; size >= 128; size >>= 7) data[at++] = (uint8_t)(128 | (size & 127));
    data[at++] = (uint8_t)size;
    return at;
}

void write_words(const uint16_t *words, int64_t count, uint8_t *restrict bytes) {
    for (int64_t at = 0; at < count; at++)
        bytes[2 * at] = (uint8_t)words[at], bytes[2 * at + 1] = (uint8_t)(words[at] >> 8);
}

void find_structure(Block *block) {
    find_grids(block);
    find_relations(block);
}

/* Ends the side stream, and writes it with the code of the leads. */
static int64_t write_samples(Block *block, Code code, Output output) {
    if (block->predicted_count) code_starts(block);
    code_rest(block);

    uint8_t sizes[2 * MAX_SIZE_BYTES], *data = output.data;
    const int64_t side_size = finish_stream(&block->side);
    const int64_t head = write_size(sizes, write_size(sizes, 0, side_size), code.raw_size);
    const int64_t size = head + side_size + code.raw_size + 2 * code.word_count;
    if (size > output.capacity) return ECGZ_NO_ROOM;
    memcpy(data, sizes, (size_t)head);
    memcpy(data + head, block->side.bytes, (size_t)side_size);
    if (code.raw_size) memcpy(data + head + side_size, code.raw, (size_t)code.raw_size);
    write_words(code.words, code.word_count, data + size - 2 * code.word_count);
    return size;
}

/* Writes the size of `bytes` and then those at `at`. Returns where they end, or ECGZ_NO_ROOM. */
static int64_t write_counted(Output output, int64_t at, const uint8_t *bytes, int64_t size) {
    if (size < 0 || at + MAX_SIZE_BYTES + size > output.capacity) return ECGZ_NO_ROOM;
    at = write_size(output.data, at, size);
    memcpy(output.data + at, bytes, (size_t)size);
    return at + size;
}

/* Writes the side stream so far, which the slices share, and then each of them. */
static int64_t write_slices(Block *block, Output output) {
    const int64_t step = (block->length + output.slices - 1) / output.slices;
    Output all = output, one = output;
    one.capacity = min64(output.capacity, 2 * MOST_RAW_BYTES * block->lead_count * step);
    all.data = NEW(block->arena, uint8_t, all.capacity), one.data = NEW(block->arena, uint8_t, one.capacity);
    int64_t size = write_counted(all, 0, block->side.bytes, finish_stream(&block->side));
    for (int64_t first = 0; first < block->length && size >= 0; first += step) {
        void *mark = block->arena->newest;
        Block *slice = slice_of(block, first, min64(step, block->length - first));
        slice->side = write_stream(block->arena, one.capacity);
        const Code code = block->predicted_count ? pass_over_leads(slice, NULL, 0) : (Code){0};
        size = write_counted(all, size, one.data, write_samples(slice, code, one));
        free_since(block->arena, mark);
    }
    if (size >= 0) memcpy(output.data, all.data, (size_t)size);
    return size;
}

/* Of each of the `series`, a stretch from the middle of every eighth of the block. */
static void *gathered(const Block *block, const void *series, int64_t count, int64_t item_bytes) {
    const int64_t bytes = EXCERPT / MAX_LANES * item_bytes, eighth = block->length / MAX_LANES;
    const uint8_t *from = (const uint8_t *)series + (eighth - EXCERPT / MAX_LANES) / 2 * item_bytes;
    uint8_t *items = NEW(block->arena, uint8_t, count * MAX_LANES * bytes);
    for (int64_t at = 0; at < count * MAX_LANES; at++)
        memcpy(items + at * bytes,
               from + (at / MAX_LANES * block->length + at % MAX_LANES * eighth) * item_bytes, (size_t)bytes);
    return items;
}

/* Fits the filters that slices share. A very long block is fitted on an excerpt, which stays in the cache. */
static void fit_shared_filters(Block *block, const Round *rounds) {
    void *mark = block->arena->newest;
    Block *fitted = slice_of(block, 0, block->length < 4 * EXCERPT ? block->length : EXCERPT);
    if (fitted->length < block->length) {
        fitted->stride = EXCERPT, fitted->pair_cost *= EXCERPT / (double)block->length;
        for (int64_t number = 0; number < block->predicted_count; number++)
            fitted->predicted[number]->codes =
                gathered(block, block->predicted[number]->codes, 1, sizeof(int32_t));
        if (block->phases) {
            fitted->template_signal =
                gathered(block, block->template_signal, block->lead_count, sizeof(int32_t));
            fitted->phases = gathered(block, block->phases, 1, 1);
        }
    }
    pass_over_leads(fitted, rounds, 1);
    for (int64_t number = 0; number < block->predicted_count; number++)
        block->predicted[number]->filter = fitted->predicted[number]->filter;
    free_since(block->arena, mark);
}

/* Writes a block whose structure has been found. Returns its size, or ECGZ_NO_ROOM. */
int64_t encode_predictive(Block *block, Output output) {
    choose_rounding_contexts(block);
    block->side = write_stream(block->arena, output.capacity);
    code_structure(block);
    Code code = {0};
    if (block->predicted_count) {
        const Round *rounds = choose_effort(block, output.level, output.fs);
        code_layout(block);
        make_weights(block);
        if (output.slices)
            fit_shared_filters(block, rounds);
        else
            code = pass_over_leads(block, rounds, 0);
        code_filters(block);
    }
    return output.slices ? write_slices(block, output) : write_samples(block, code, output);
}
