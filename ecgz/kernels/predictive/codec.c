/* The predictive codec's entry points. */
#include "encoder/mapping_search.h"
#include "tabled/tabled.h"

enum { HURRIED_BELOW = 16384 }; /* in a longer block, the searches take little of the time */

typedef struct {
    const int32_t *samples, *template_signal;
    const uint8_t *phases;
    uint8_t *data;
    int64_t leads, length, size, level, *codec;
    double fs;
    int64_t start, whole_length; /* of the sliced block whose part is decoded */
} Call;

static Block *block_for(Arena *arena, const Call *call) {
    const int64_t codec = *call->codec;
    if (call->size < 0 || (codec != ECGZ_PREDICTIVE && (codec < ECGZ_MAPPED || codec > ECGZ_SLICED)))
        fail(arena, ECGZ_BAD_ARGUMENT);
    return new_block(arena, call->samples, call->leads, call->length, call->template_signal, call->phases);
}

static int64_t encode(Arena *arena, const void *arguments) {
    const Call *call = arguments;
    Block *block = block_for(arena, call);
    const Output output = {call->data, call->size, call->level, call->fs, 0};
    block->is_hurried = call->level == ECGZ_FAST && call->length < HURRIED_BELOW;
    find_structure(block);
    return *call->codec >= ECGZ_MAPPED ? encode_smaller(block, output, call->codec)
                                       : encode_predictive(block, output);
}

static int64_t decode(Arena *arena, const void *arguments) {
    const Call *call = arguments;
    Block *block = block_for(arena, call);
    if (*call->codec == ECGZ_SLICED)
        decode_slices(block, call->start, call->whole_length, call->data, call->size);
    else
        (*call->codec == ECGZ_TABLED   ? decode_tabled
         : *call->codec == ECGZ_MAPPED ? decode_mapped
                                       : decode_predictive)(block, call->data, call->size);
    return 0;
}

KERNEL ecgz_encode_block(const int32_t *samples, int64_t leads, int64_t length,
                         const int32_t *template_signal, const uint8_t *phases, int64_t level, double fs,
                         int64_t *codec, uint8_t *data, int64_t capacity) {
    const Call call = {samples,  template_signal, phases, data, leads, length,
                       capacity, level,           codec,  fs,   0,     length};
    return run_in_arena(encode, &call);
}

KERNEL ecgz_decode_block(int64_t codec, const uint8_t *data, int64_t size, const int32_t *template_signal,
                         const uint8_t *phases, int64_t leads, int64_t length, int32_t *samples) {
    const Call call = {samples, template_signal, phases, (uint8_t *)data, leads, length, size, 0, &codec, 0,
                       0,       length};
    return run_in_arena(decode, &call);
}

KERNEL ecgz_decode_slices(const uint8_t *data, int64_t size, const int32_t *template_signal,
                          const uint8_t *phases, int64_t leads, int64_t length, int64_t start, int64_t count,
                          int32_t *samples) {
    int64_t codec = ECGZ_SLICED;
    const Call call = {samples, template_signal, phases, (uint8_t *)data, leads, count, size,
                       0,       &codec,          0,      start,           length};
    return run_in_arena(decode, &call);
}
