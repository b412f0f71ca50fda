/* What a grid or a relation between leads leaves over: small integers that their context all but fixes.
   With recall, a context is split by the sign of the last value that had it. */
#include <math.h>

#include "block.h"

enum { ALL_ZERO, PLAIN, WITH_RECALL };
enum { CONTEXTS = 1024, SIGN = 0, WIDTH_NODE = 1, TOP_NODE = 34, MOST_SEEN = 1023, SIGNS = 3 };
enum { TRIED_ON = 2048, FEW_BITS = 64 }; /* remainders that cost no more are not worth another trial */

/* The chance of a 1 is kept beside the counts, so that a decoder need not wait for a division. */
typedef struct {
    uint16_t zeros, ones;
    uint32_t chance_less_half; /* wraps, so that cleared memory is a new model */
} BitModel;

typedef struct {
    BitModel nodes[SIGNS][TOP_NODE + 1];
} ContextModel;

/* ceil(2^40 / (2n + 1)) after n bits. The product with a number below 2^27 divides it exactly, and sooner. */
static uint64_t reciprocals[2 * MOST_SEEN + 1];

AT_LOAD(tabulate_reciprocals) {
    for (uint64_t seen = 0; seen <= 2 * MOST_SEEN; seen++)
        reciprocals[seen] = ((1ull << 40) + 2 * seen) / (2 * seen + 1);
}

INLINE int sign_class(int32_t value) { return (value > 0) + 2 * (value < 0); }

INLINE void count_bit(BitModel *model, int bit) {
    uint64_t zeros = (uint64_t)model->zeros + !bit, ones = (uint64_t)model->ones + bit;
    if (RARELY((bit ? ones : zeros) > MOST_SEEN)) zeros /= 2, ones /= 2;
    model->zeros = (uint16_t)zeros, model->ones = (uint16_t)ones;
    model->chance_less_half = (uint32_t)(((4 * ones + 1) * reciprocals[zeros + ones]) >> 25) - 32768;
}

INLINE int code_counted(Coder *coder, int decoding, BitModel *model, int bit) {
    if (code_bit(coder, decoding, model->chance_less_half + 32768, bit)) {
        count_bit(model, 1);
        return 1;
    }
    count_bit(model, 0);
    return 0;
}

INLINE int32_t code_nonzero(Coder *coder, int decoding, BitModel *nodes, int32_t value) {
    uint32_t size = value < 0 ? -(uint32_t)value : (uint32_t)value, coded = 1;
    int wanted = size ? bit_length(size) : 0, width = 1;
    while (width < 32 && code_counted(coder, decoding, nodes + WIDTH_NODE + width, wanted > width)) width++;
    for (int place = width - 2; place >= 0; place--) {
        int bit = (size >> place) & 1;
        bit = width == 2 ? code_counted(coder, decoding, nodes + TOP_NODE, bit)
                         : code_bit(coder, decoding, 32768, bit);
        coded = (coded << 1) | (uint32_t)bit;
    }
    return (int32_t)(code_counted(coder, decoding, nodes + SIGN, value < 0) ? -coded : coded);
}

/* Few contexts occur, and clearing all would take longer than coding: each is cleared when first met.
   A decoder's values start as zeros. */
INLINE void code_run(Stream *stream, int decoding, int32_t *values, const int32_t *contexts, int64_t count,
                     int recall, ContextModel *models) {
    BitModel *current[CONTEXTS] = {0};
    Coder coder = resume_coder(&stream->state, stream->bytes);
    values += count, contexts += count; /* the index then runs up to 0, which frees a register */
    for (int64_t at = -count; at < 0; at++) {
        const int64_t context = contexts[at];
        BitModel *nodes = current[context];
        if (RARELY(!nodes)) nodes = current[context] = memset(&models[context], 0, sizeof *models);
        if (code_counted(&coder, decoding, nodes + WIDTH_NODE, !decoding && values[at])) {
            const int32_t value = code_nonzero(&coder, decoding, nodes, decoding ? 0 : values[at]);
            if (recall) current[context] = models[context].nodes[sign_class(value)];
            if (decoding) values[at] = value;
        } else if (recall) {
            current[context] = models[context].nodes[0];
        }
    }
    suspend_coder(&coder, &stream->state);
}

/* About what the values would cost: their entropy in each context, and the bits to learn it. */
double remainder_bits(Arena *arena, const int32_t *values, const int32_t *contexts, int64_t count,
                      int recall) {
    enum { CLASSES = 5 };
    void *mark = arena->newest;
    int32_t (*seen)[CLASSES] = allocate(arena, CONTEXTS * SIGNS * sizeof *seen);
    /* A context gets its rows of `seen` when it is first met. `firsts` count from 1. */
    int16_t firsts[CONTEXTS] = {0}, signs[CONTEXTS];
    int rows = 0;
    double bits = 0;
    for (int64_t at = 0; at < count; at++) {
        const int32_t value = values[at], clipped = min32(max32(value, -2), 2), context = contexts[at];
        if (RARELY(!firsts[context])) {
            memset(seen + rows, 0, SIGNS * sizeof *seen);
            firsts[context] = (int16_t)(1 + rows), signs[context] = 0, rows += SIGNS;
        }
        seen[firsts[context] - 1 + signs[context]][clipped + 2]++;
        if (recall) signs[context] = (int16_t)sign_class(value);
        if (RARELY(value != clipped)) bits += bit_length(value < 0 ? -(uint32_t)value : (uint32_t)value);
    }
    for (int row = 0; row < rows; row++) {
        int32_t total = 0;
        for (int kind = 0; kind < CLASSES; kind++) total += seen[row][kind];
        for (int kind = 0; kind < CLASSES; kind++)
            if (seen[row][kind])
                bits += seen[row][kind] * log2((double)total / seen[row][kind]) + 1 + bit_length(total) / 3.0;
    }
    free_since(arena, mark);
    return bits;
}

static int best_mode(Arena *arena, const int32_t *values, const int32_t *contexts, int64_t count) {
    count = min64(count, TRIED_ON);
    const double plain = remainder_bits(arena, values, contexts, count, 0);
    return plain > FEW_BITS && remainder_bits(arena, values, contexts, count, 1) < plain ? WITH_RECALL
                                                                                         : PLAIN;
}

void code_adaptive_remainders(Block *block, int mode, int32_t *values, int32_t *contexts) {
    Stream *stream = &block->side;
    const int64_t count = block->length;
    const int decoding = (int)stream->state.decoding;
    if (!decoding) mode = code_field(stream, 2, best_mode(stream->arena, values, contexts, count));
    if (decoding) memset(values, 0, (size_t)count * sizeof *values);
    void *mark = stream->arena->newest;
    ContextModel *models = NEW(stream->arena, ContextModel, CONTEXTS);
    if (decoding && mode == PLAIN) code_run(stream, 1, values, contexts, count, 0, models);
    if (decoding && mode > PLAIN) code_run(stream, 1, values, contexts, count, 1, models);
    if (!decoding && mode == PLAIN) code_run(stream, 0, values, contexts, count, 0, models);
    if (!decoding && mode > PLAIN) code_run(stream, 0, values, contexts, count, 1, models);
    free_since(stream->arena, mark);
}
