/* Reads a tabled block. */
#include "../golomb.h"
#include "tabled.h"

enum { PREFETCHED_FROM = 8192, USUAL_TABLES = 8 * OFFSETS };
enum { MAX_SLOT_ROOT = 31, MAX_USUAL = 255 };

/* The words are copied, as a pass may read a little past their end. */
static Rans start_rans(Block *block, const uint8_t *code, int64_t size) {
    const int64_t lanes = block->layout.lanes, count = size / 2;
    if (size % 2 || count < 2 * lanes) fail(block->arena, ECGZ_BAD_END);
    const uint16_t *words = copy_words(block->arena, code, count);
    Rans rans = {.words = words, .word = 2 * lanes, .word_count = count};
    for (int lane = 0; lane < lanes; lane++) rans.states[lane] = paired(words[2 * lane], words[2 * lane + 1]);
    return rans;
}

static int is_spent(const Block *block) {
    for (int lane = 0; lane < block->layout.lanes; lane++)
        if (block->rans->states[lane] != LEAST_STATE) return 0;
    return block->rans->word == block->rans->word_count &&
           8 * block->side.state.size - block->side.state.position < 8;
}

static void decode_predicted_leads(Block *block) {
    void *mark = block->arena->newest;
    make_workspace(block);
    /* Slots come at random, and each would wait for its line in turn. The least scales are rare. */
    if (block->length * block->predicted_count >= PREFETCHED_FROM)
        for (int at = USUAL_TABLES * SLOTS; at < TABLES * SLOTS; at += 16) PREFETCH(slot_tables + at);
    for (int64_t number = 0; number < block->predicted_count; number++) {
        Taps taps;
        list_taps(block, number, &taps, NULL);
        code_tabled_filter(block, number, &taps);
        const int32_t start = take_signed(&block->side);
        make_predictor(block, number, &taps);
        ON_CHOSEN_PATH(tabled_pass)(block, DECODE, (Notes){0});
        join_lanes(plane_of(block, DIFFERENCES), block->length, block->rows, block->layout.lanes, start,
                   block->predicted[number]->codes);
    }
    free_since(block->arena, mark);
}

/* Reads the contexts that have an entry, and returns the last. */
static int64_t read_entries(Stream *side, int32_t *entries) {
    const int32_t unit = 1 + (int32_t)take_bits(side, 2);
    int64_t context = -1;
    for (int32_t count = take_at_most(side, NO_CONTEXT, ECGZ_BAD_REMAINDERS); count > 0; count--) {
        context += 1 + take_at_most(side, NO_CONTEXT - 2 - context, ECGZ_BAD_REMAINDERS);
        const int32_t usual = take_signed(side);
        const int32_t fewer = unit * take_at_most(side, MAX_SLOT_ROOT, ECGZ_BAD_REMAINDERS);
        const int32_t more = unit * take_at_most(side, MAX_SLOT_ROOT, ECGZ_BAD_REMAINDERS);
        if (usual < -MAX_USUAL || usual > MAX_USUAL || fewer * fewer + more * more >= SLOTS)
            fail(side->arena, ECGZ_BAD_REMAINDERS);
        entries[context] = remainder_entry(fewer * fewer, more * more, usual);
    }
    return context;
}

/* Both arrays have room for whole segments. */
static void read_tabled_remainders(Block *block, int mode, int32_t *values, int32_t *contexts) {
    Stream *side = &block->side;
    if (mode > BUSY_FIRST) fail(block->arena, ECGZ_BAD_REMAINDERS);
    int32_t entries[NO_CONTEXT + 1] = {0};
    const int is_few = read_entries(side, entries) < 7;
    const int64_t length = block->length, end = (length + SEGMENT - 1) / SEGMENT * SEGMENT;
    for (int64_t at = length; at < end; at++) contexts[at] = NO_CONTEXT;
    int is_busy = mode == BUSY_FIRST;
    for (int64_t first = 0, next; first < end; first = next, is_busy = !is_busy) {
        next = first + SEGMENT * (1 + take_at_most(side, (end - first) / SEGMENT - 1, ECGZ_BAD_REMAINDERS));
        ON_CHOSEN_PATH(tabled_remainders)(block, entries, is_few, contexts, first, next, is_busy, values);
    }
    for (int64_t count = take_at_most(side, length, ECGZ_BAD_REMAINDERS), at = -1; count > 0; count--) {
        at += 1 + take_at_most(side, length - 2 - at, ECGZ_BAD_REMAINDERS);
        values[at] = take_signed(side);
    }
}

void decode_tabled(Block *block, const uint8_t *data, int64_t size) {
    block->template_signal = NULL, block->phases = NULL;
    int64_t at = 0;
    const int64_t side_size = read_size(block->arena, data, size, &at);
    if (side_size > size - at) fail(block->arena, ECGZ_CUT_SHORT);
    uint8_t *side =
        memcpy(NEW(block->arena, uint8_t, side_size + SPARE_RAW_BYTES), data + at, (size_t)side_size);
    memset(side + side_size, 0, SPARE_RAW_BYTES);
    block->side = (Stream){block->arena, {.decoding = 1, .size = side_size}, side, .is_plain = 1};
    code_structure(block);
    code_tabled_layout(block);
    Rans rans = start_rans(block, data + at + side_size, size - at - side_size);
    block->rans = &rans, block->code_remainders = read_tabled_remainders;
    make_room_for_codes(block);
    if (block->predicted_count) decode_predicted_leads(block);
    code_rest(block);
    if (!is_spent(block)) fail(block->arena, ECGZ_BAD_END);
}
