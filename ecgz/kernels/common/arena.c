/* One call's memory: a list of allocations, freed together however the call ends. */
#include <stdlib.h>

#include "arena.h"

enum { CACHE_LINE = 64 };

void fail(Arena *arena, int64_t error) {
    arena->error = error;
    longjmp(arena->escape, 1);
}

void *allocate(Arena *arena, int64_t bytes) {
    void **link = malloc((size_t)bytes + sizeof(void *) + CACHE_LINE);
    if (!link) fail(arena, ECGZ_NO_MEMORY);
    *link = arena->newest;
    arena->newest = link;
    char *start = (char *)(link + 1);
    return start + (CACHE_LINE - (uintptr_t)start % CACHE_LINE) % CACHE_LINE;
}

void free_since(Arena *arena, void *mark) {
    while (arena->newest != mark) {
        void **link = arena->newest;
        arena->newest = *link;
        free(link);
    }
}

int64_t run_in_arena(int64_t (*work)(Arena *, const void *), const void *arguments) {
    /* On the heap, as local variables lose their values in a longjmp. */
    Arena *volatile arena = calloc(1, sizeof(Arena));
    if (!arena) return ECGZ_NO_MEMORY;
    int64_t result;
    if (setjmp(arena->escape))
        result = arena->error;
    else
        result = work(arena, arguments);
    free_since(arena, NULL);
    free(arena);
    return result;
}
