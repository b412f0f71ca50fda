/* Short integer streams: symbols and parameters, under a model that starts from nothing. */
#include <stdlib.h>

#include "binary_coder.h"

enum { CONTEXTS = 64, SIGN_NODE = 32, NODES = 128, TREE_LENGTH = 6, FAMILIES = 4 };

typedef Cell Table[NODES];

INLINE int code_node(Coder *coder, int decoding, Cell *const tables[FAMILIES], int node, int bit) {
    int32_t logit = 0;
    for (int family = 0; family < FAMILIES; family++) logit += tables[family][node].logit;
    uint32_t one = squash(logit >> 8);
    bit = code_even_bit(coder, decoding, one, bit);
    for (int family = 0; family < FAMILIES; family++)
        update_cell(&tables[family][node], (int32_t)one, bit, 4096);
    return bit;
}

static int32_t code_integer(Coder *coder, int decoding, Cell *const tables[FAMILIES], int is_signed,
                            int32_t value) {
    uint32_t size = value < 0 ? -(uint32_t)value : (uint32_t)value;
    int wanted = size ? bit_length(size) : 0, length = 0;
    while (length < 31 && code_node(coder, decoding, tables, length, wanted > length)) length++;
    if (!length) return 0;
    uint32_t coded = 1;
    for (int place = length - 2; place >= 0; place--) {
        int bit = size >> place & 1,
            node = SIGN_NODE + (1 << (min64(length, TREE_LENGTH) - 1)) + (int)(coded & 31);
        bit = length <= TREE_LENGTH ? code_node(coder, decoding, tables, node, bit)
                                    : code_even_bit(coder, decoding, 32768, bit);
        coded = coded << 1 | (uint32_t)bit;
    }
    return is_signed && code_node(coder, decoding, tables, SIGN_NODE, value < 0) ? -(int32_t)coded
                                                                                 : (int32_t)coded;
}

/* Most streams are short and meet few tables, so each is cleared when it is first used. */
typedef struct {
    uint8_t is_used[1 + 3 * CONTEXTS];
    Table tables[1 + 3 * CONTEXTS];
} Model;

INLINE Cell *table_at(Model *model, int64_t number) {
    if (!model->is_used[number]) memset(model->tables[number], 0, sizeof(Table));
    model->is_used[number] = 1;
    return model->tables[number];
}

KERNEL ecgz_code_integers(CoderState *state, uint8_t *bytes, int32_t *values, const uint8_t *contexts,
                          int64_t count, int64_t is_signed) {
    Model *model = malloc(sizeof *model);
    if (!model) return -1;
    memset(model->is_used, 0, sizeof model->is_used);
    Coder coder = resume_coder(state, bytes);
    int last = 0, earlier = 0;
    for (int64_t i = 0; i < count; i++) {
        Cell *const tables[FAMILIES] = {
            table_at(model, 3 * CONTEXTS),
            table_at(model, contexts ? contexts[i] % CONTEXTS : 0),
            table_at(model, CONTEXTS + last),
            table_at(model, 2 * CONTEXTS + 8 * min64(last, 7) + min64(earlier, 7)),
        };
        int32_t value = code_integer(&coder, (int)state->decoding, tables, (int)is_signed, values[i]);
        if (state->decoding) values[i] = value;
        earlier = last;
        last = (int)min64(abs(value), CONTEXTS - 1);
    }
    suspend_coder(&coder, state);
    free(model);
    return 0;
}

KERNEL ecgz_code_field(CoderState *state, uint8_t *bytes, int64_t width, int64_t value) {
    Coder coder = resume_coder(state, bytes);
    value = code_raw(&coder, (int)state->decoding, (int)width, (uint32_t)value);
    suspend_coder(&coder, state);
    return value;
}

/* Ends a stream with the shortest bytes that, followed by zeros, lie in the coder's interval, and returns its
   size. `bytes` has room for one more byte than was written. */
KERNEL ecgz_finish_stream(const CoderState *state, uint8_t *bytes) {
    int64_t size = state->position, tail = (state->low + 0xFFFFFFFF) & ~(int64_t)0xFFFFFFFF;
    if (tail >= state->low + state->range) tail = (state->low + 0xFFFFFF) & ~(int64_t)0xFFFFFF;
    for (int64_t at = size; (tail >> 32) && at-- > 0 && ++bytes[at] == 0;) {
    }
    bytes[size++] = (uint8_t)(tail >> 24);
    while (size > 0 && !bytes[size - 1]) size--;
    return size;
}
