/* One call's memory: a list of allocations, freed together however the call ends. */
#include <stdlib.h>

#include "arena.h"

enum { CACHE_LINE = 64 };

/* Most calls fit one slab. Many smaller allocations would make the C library give their pages back to the
   system after each call, and faulting those in again takes longer than decoding a resting ECG. */
#ifdef __SANITIZE_ADDRESS__ /* which sees only the ends of whole allocations */
enum { SLAB_BYTES = 0 };
#else
enum { SLAB_BYTES = 3 << 20 };
#endif

static char *slab_of(Arena *arena) { return (char *)(arena + 1); }

void fail(Arena *arena, int64_t error) {
    arena->error = error;
    longjmp(arena->escape, 1);
}

void *allocate(Arena *arena, int64_t bytes) {
    const int64_t size = (bytes + (int64_t)sizeof(void *) + 2 * CACHE_LINE - 1) / CACHE_LINE * CACHE_LINE;
    const int fits = arena->used + size <= SLAB_BYTES;
    void **link =
        fits ? (void *)(slab_of(arena) + arena->used) : malloc((size_t)bytes + sizeof(void *) + CACHE_LINE);
    if (!link) fail(arena, ECGZ_NO_MEMORY);
    if (fits) arena->used += size;
    *link = arena->newest;
    arena->newest = link;
    char *start = (char *)(link + 1);
    return start + (CACHE_LINE - (uintptr_t)start % CACHE_LINE) % CACHE_LINE;
}

void free_since(Arena *arena, void *mark) {
    while (arena->newest != mark) {
        void **link = arena->newest;
        arena->newest = *link;
        const int64_t place = (int64_t)((uintptr_t)link - (uintptr_t)slab_of(arena));
        if (0 <= place && place < arena->used)
            arena->used = place;
        else
            free(link);
    }
}

int64_t run_in_arena(int64_t (*work)(Arena *, const void *), const void *arguments) {
    /* On the heap, as local variables lose their values in a longjmp. */
    Arena *volatile arena = malloc(sizeof(Arena) + SLAB_BYTES);
    if (!arena) return ECGZ_NO_MEMORY;
    arena->newest = NULL, arena->used = 0;
    int64_t result;
    if (setjmp(arena->escape))
        result = arena->error;
    else
        result = work(arena, arguments);
    free_since(arena, NULL);
    free(arena);
    return result;
}
