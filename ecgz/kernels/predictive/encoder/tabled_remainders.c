/* Writes a tabled block's remainders: each context's usual one, the segments that stray from those by one,
   and a list of the rest. */
#include <math.h>

#include "../golomb.h"
#include "tabled.h"

enum { USUAL_REACH = 2, CLASSES = 8 };
enum { MANY_CONTEXTS = 12 }; /* so many are seen too seldom to pay for finely stated chances */

enum { FEW_CONTEXTS = 8, FEW_CONTEXTS_STRIDE = 5 }; /* so few show their usual remainders in a sample */

typedef int32_t Counts[CLASSES];

/* Takes each context's commonest small remainder from `values`. */
static void subtract_usual(int32_t *values, const int32_t *contexts, int64_t length, Counts *counts,
                           int64_t context_count, int32_t *usuals) {
    int32_t any = 0;
    for (int64_t at = 0; at < length; at += context_count <= FEW_CONTEXTS ? FEW_CONTEXTS_STRIDE : 1)
        counts[contexts[at]][min32(max32(values[at], -USUAL_REACH - 1), USUAL_REACH + 1) + USUAL_REACH + 1]++;
    for (int64_t context = 0; context < context_count; context++) {
        const int32_t *seen = counts[context] + USUAL_REACH + 1;
        usuals[context] = 0;
        for (int32_t value = -USUAL_REACH; value <= USUAL_REACH; value++)
            if (seen[value] > seen[usuals[context]]) usuals[context] = value;
        any |= usuals[context];
    }
    for (int64_t at = 0; any && at < length; at++) values[at] -= usuals[contexts[at]];
}

INLINE int is_near(int32_t stray) { return (uint32_t)stray + 1 <= 2; }

/* Marks the segments that have a stray of one, and counts the larger strays. */
VECTORISED(find_busy, (const int32_t *strays, int64_t segments, uint8_t *busy, int32_t *far_count),
           (strays, segments, busy, far_count)) {
    int32_t far = 0;
    for (int64_t segment = 0; segment < segments; segment++, strays += SEGMENT) {
        int32_t any = 0;
#pragma GCC unroll 1
        for (int at = 0; at < SEGMENT; at++)
            any |= is_near(strays[at]) & strays[at], far += !is_near(strays[at]);
        busy[segment] = (uint8_t)any;
    }
    *far_count = far;
}

/* Where a segment's strays are counted. A larger one is coded as 0, and then listed. */
VECTORISED(find_cells, (const int32_t *strays, const int32_t *contexts, int32_t *restrict cells),
           (strays, contexts, cells)) {
#pragma GCC unroll 1
    for (int at = 0; at < SEGMENT; at++)
        cells[at] = CLASSES * contexts[at] + 1 + (is_near(strays[at]) ? strays[at] : 0);
}

VECTORISED(find_largest, (const int32_t *values, int64_t count, int32_t *largest), (values, count, largest)) {
    int32_t most = 0;
    for (int64_t at = 0; at < count; at++) most = max32(most, values[at]);
    *largest = most;
}

/* The square root, in units, of the slots for `count` of `total` remainders. */
static int32_t slot_root(int32_t count, int32_t total, int32_t unit) {
    return count ? max32((int32_t)rint(sqrt((double)SLOTS * count / total) / unit), 1) : 0;
}

/* Writes the contexts' entries, and replaces the counts of strays −1, 0 and 1 by their symbols. */
static void write_entries(Stream *side, Counts *counts, const int32_t *usuals, int64_t context_count) {
    int32_t listed = 0;
    for (int64_t context = 0; context < context_count; context++)
        listed += usuals[context] || counts[context][0] || counts[context][2];
    const int32_t unit = listed < MANY_CONTEXTS ? 1 : 3;
    put_bits(side, 2, (uint32_t)unit - 1);
    put_number(side, (uint32_t)listed);
    for (int64_t context = 0, before = -1; context < context_count; context++) {
        int32_t *seen = counts[context], total = seen[0] + seen[1] + seen[2];
        int32_t roots[2] = {slot_root(seen[0], total, unit), slot_root(seen[2], total, unit)};
        while ((roots[0] * roots[0] + roots[1] * roots[1]) * unit * unit >= SLOTS)
            roots[roots[1] > roots[0]]--;
        if (usuals[context] || roots[0] || roots[1]) {
            put_number(side, (uint32_t)(context - before - 1)), before = context;
            put_signed(side, usuals[context]);
            put_number(side, (uint32_t)roots[0]), put_number(side, (uint32_t)roots[1]);
        }
        const int32_t fewer = roots[0] * roots[0] * unit * unit, more = roots[1] * roots[1] * unit * unit;
        seen[0] = fewer, seen[1] = (SLOTS - fewer - more) | (fewer + more) << FIELD_BITS,
        seen[2] = more | fewer << FIELD_BITS;
    }
}

static void write_runs(Stream *side, const uint8_t *busy, int64_t segments) {
    for (int64_t first = 0, end = 0; first < segments; first = end) {
        while (end < segments && busy[end] == busy[first]) end++;
        put_number(side, (uint32_t)(end - first - 1));
    }
}

/* Both arrays have room for whole segments. `values` is left as it was. */
void write_tabled_remainders(Block *block, int mode, int32_t *values, int32_t *contexts) {
    Arena *arena = block->arena;
    Stream *side = &block->side;
    void *mark = arena->newest;
    const int64_t length = block->length, segments = (length + SEGMENT - 1) / SEGMENT;
    int32_t last, usuals[NO_CONTEXT], far_count;
    find_largest(contexts, length, &last);
    const size_t count_bytes = (size_t)(last + 2) * sizeof(Counts);
    Counts *counts = memset(allocate(arena, (int64_t)count_bytes), 0, count_bytes);
    int32_t *strays = memcpy(NEW(arena, int32_t, segments *SEGMENT), values, (size_t)length * sizeof *values);
    for (int64_t at = length; at < segments * SEGMENT; at++) strays[at] = 0, contexts[at] = last + 1;
    subtract_usual(strays, contexts, length, counts, last + 1, usuals);
    uint8_t *busy = NEW(arena, uint8_t, segments);
    find_busy(strays, segments, busy, &far_count);

    memset(counts, 0, count_bytes);
    int32_t *const cells = counts[0], *const first_symbol = block->rans->symbols, *symbols = first_symbol;
    for (int64_t first = 0; first < length; first += SEGMENT)
        if (busy[first / SEGMENT]) find_cells(strays + first, contexts + first, symbols), symbols += SEGMENT;
    for (const int32_t *cell = first_symbol; cell < symbols; cell++) cells[*cell]++;
    mode = busy[0] ? BUSY_FIRST : QUIET_FIRST;
    put_bits(side, 2, (uint32_t)mode);
    write_entries(side, counts, usuals, last + 1);
    write_runs(side, busy, segments);
    counts[last + 1][1] = SLOTS;
    for (int32_t *cell = first_symbol; cell < symbols; cell++) *cell = cells[*cell];
    block->rans->symbols = symbols;

    put_number(side, (uint32_t)far_count);
    for (int64_t at = 0, before = -1; far_count; at++)
        if (!is_near(strays[at])) {
            put_number(side, (uint32_t)(at - before - 1)), before = at, far_count--;
            put_signed(side, values[at]);
        }
    free_since(arena, mark);
}
