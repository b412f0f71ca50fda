/* Reads a range-coded stream within a kernel. Any bytes decode to something, so the caller checks ranges. */
#ifndef ECGZ_READER_H
#define ECGZ_READER_H

#include "../common/arena.h"
#include "binary_coder.h"

typedef struct {
    const uint8_t *bytes;
    int64_t size;
} Section;

typedef struct {
    Arena *arena;
    CoderState state;
    uint8_t *bytes;
} Reader;

INLINE Reader reader_of(Arena *arena, Section section) {
    return (Reader){arena, decoder_state(section.bytes, section.size), (uint8_t *)section.bytes};
}

INLINE int64_t read_field(Reader *reader, int64_t width) {
    return ecgz_code_field(&reader->state, reader->bytes, width, 0);
}

INLINE int64_t read_number(Reader *reader) { return read_field(reader, 4 * read_field(reader, 3)); }

/* `contexts` may be NULL. */
INLINE int32_t *read_integers(Reader *reader, int64_t count, const uint8_t *contexts, int is_signed) {
    int32_t *values = ZEROS(reader->arena, int32_t, count);
    if (ecgz_code_integers(&reader->state, reader->bytes, values, contexts, count, is_signed))
        fail(reader->arena, ECGZ_NO_MEMORY);
    return values;
}

#endif
