/* One call's memory, and the way out of the call on an error. */
#ifndef ECGZ_ARENA_H
#define ECGZ_ARENA_H

#include <setjmp.h>

#include "common.h"

BEGIN_INTERNAL

typedef struct {
    void *newest;
    int64_t used, error; /* `used` of the slab that follows */
    jmp_buf escape;
} Arena;

/* Returns what `work` does, or the error with which it fails. All that it allocated is freed. */
int64_t run_in_arena(int64_t (*work)(Arena *, const void *), const void *arguments);
_Noreturn void fail(Arena *arena, int64_t error);
void *allocate(Arena *arena, int64_t bytes); /* aligned to a cache line, and not cleared */
void free_since(Arena *arena, void *mark);   /* `mark` is an earlier `newest` */
#define NEW(arena, type, count) ((type *)allocate(arena, (int64_t)sizeof(type) * (count)))
#define ZEROS(arena, type, count) ((type *)allocate_zeros(arena, (int64_t)sizeof(type) * (count)))

INLINE void *allocate_zeros(Arena *arena, int64_t bytes) {
    return memset(allocate(arena, bytes), 0, (size_t)bytes);
}

END_INTERNAL

#endif
