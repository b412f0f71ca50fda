/* Writes a tabled block. */
#include "tabled.h"

#include "../golomb.h"
#include "effort.h"
#include "fitting.h"
#include "rounding.h"

enum { MOST_SIDE_BYTES = 8 }; /* for one sample; with more, the samples are better stored as they are */

/* One turn of rANS in every lane, as in symbols.c, but that the raw bits go into the state first. */
INLINE int64_t pack_row(const int32_t *restrict symbols, uint32_t *restrict states, uint16_t *restrict words,
                        int64_t at, int64_t lanes) {
    uint32_t before[MOST_LANES], full[MOST_LANES];
    for (int64_t lane = 0; lane < lanes; lane++) {
        const int32_t count = symbols[lane] & FIELD_MASK, first = (symbols[lane] >> FIELD_BITS) & FIELD_MASK;
        const int32_t coarse = (symbols[lane] >> 2 * FIELD_BITS) & 7;
        before[lane] = states[lane];
        full[lane] = (int32_t)(before[lane] >> (32 - SLOT_BITS - coarse)) >= count;
        const uint32_t state =
            before[lane] >> (16 * full[lane]) << coarse | (uint32_t)symbols[lane] >> (2 * FIELD_BITS + 3);
        const int32_t quotient = (int32_t)(((int32_t)(state ^ 0x80000000) + 2147483648.5) * (1.0 / count));
        states[lane] = state + (uint32_t)quotient * (uint32_t)(SLOTS - count) + (uint32_t)first;
    }
    for (int64_t lane = lanes - 1; lane >= 0; lane--) {
        words[at - 1] = (uint16_t)before[lane];
        at -= full[lane];
    }
    return at;
}

/* Fills `words` backwards from `*first` with the code of the symbols, and moves that to its start. */
VECTORISED(pack_tabled,
           (const int32_t *symbols, int64_t count, int64_t lanes, uint16_t *words, int64_t *first),
           (symbols, count, lanes, words, first)) {
    int64_t at = *first;
    uint32_t states[MOST_LANES];
    for (int lane = 0; lane < MOST_LANES; lane++) states[lane] = LEAST_STATE;
    while ((count -= MAX_LANES) >= 0)
        at = pack_row(symbols + count, states + (count & (lanes - 1)), words, at, MAX_LANES);
    while (lanes-- > 0) {
        words[--at] = (uint16_t)(states[lanes] >> 16);
        words[--at] = (uint16_t)states[lanes];
    }
    *first = at;
}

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

    const int64_t count = rans.symbols - symbols, room = count + 2 * MOST_LANES + 1;
    uint16_t *words = NEW(arena, uint16_t, room);
    int64_t first = room;
    pack_tabled(symbols, count, block->layout.lanes, words, &first);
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
