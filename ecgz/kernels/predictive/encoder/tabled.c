/* Writes a tabled block. */
#include "tabled.h"

#include "../golomb.h"
#include "effort.h"
#include "fitting.h"
#include "rounding.h"

enum { MOST_SIDE_BYTES = 8 }; /* for one sample; with more, the samples are better stored as they are */

static void encode_predicted_leads(Block *block, const Round *rounds) {
    void *mark = block->arena->newest;
    make_workspace(block);
    for (int64_t number = 0; number < block->predicted_count; number++) {
        const int32_t *codes = block->predicted[number]->codes;
        Taps taps;
        list_taps(block, number, &taps, NULL);
        split_lanes(codes, block->length, block->rows, block->layout.lanes, plane_of(block, DIFFERENCES));
        fit_filter(block, number, &taps, rounds);
        code_tabled_filter(block, number, &taps);
        put_signed(&block->side, codes[0]);
        make_predictor(block, number, &taps);
        ON_CHOSEN_PATH(tabled_pass)(block, ENCODE, (Notes){0});
    }
    free_since(block->arena, mark);
}

/* Writes a block whose structure has been found. Returns its size, or ECGZ_NO_ROOM. */
int64_t encode_tabled(Block *block, Output output) {
    Arena *arena = block->arena;
    choose_rounding_contexts(block);
    const int64_t side_room = MOST_SIDE_BYTES * block->lead_count * block->length;
    block->side =
        (Stream){arena, {.size = side_room}, NEW(arena, uint8_t, side_room + SPARE_RAW_BYTES), .is_plain = 1};
    code_structure(block);
    const Round *rounds = choose_tabled_effort(block, output.level);
    code_tabled_layout(block);
    /* A lead has symbols for its codes, and may have as many for its grid. */
    int32_t *symbols = NEW(arena, int32_t, 2 * block->lead_count * (block->length + MOST_LANES));
    Rans rans = {.symbols = symbols};
    block->rans = &rans, block->code_remainders = write_tabled_remainders;
    if (block->predicted_count) encode_predicted_leads(block, rounds);
    code_rest(block);

    const int64_t count = rans.symbols - symbols, room = count + 2 * MOST_LANES + MAX_LANES;
    uint16_t *words = NEW(arena, uint16_t, room);
    const int64_t first = ON_CHOSEN_PATH(pack_tabled)(symbols, count, block->layout.lanes, words, room);
    uint8_t head[MAX_SIZE_BYTES];
    const int64_t side_size = (block->side.state.position + 7) / 8,
                  head_size = write_size(head, 0, side_size);
    const int64_t size = head_size + side_size + 2 * (room - first);
    if (size > output.capacity) return ECGZ_NO_ROOM;
    memcpy(output.data, head, (size_t)head_size);
    memcpy(output.data + head_size, block->side.bytes, (size_t)side_size);
    write_words(words + first, room - first, output.data + head_size + side_size);
    return size;
}
