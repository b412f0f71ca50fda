/* Makes a table of a lead's values where they are sparse but on no grid, as after two changes of units. */
#include "table_search.h"

#include <math.h>
#include <stdlib.h>

#include "grid_fit.h"
#include "statistics.h"

enum { FEWEST_REPEATS = 3 };            /* of a value, on average */
static const double LEAST_GAIN = 0.25;  /* bits a sample, for which a table is tried */
static const double HURRIED_GAIN = 1;   /* few samples make the values seem sparser than they are */
static const double BITS_PER_STRAY = 2; /* about what a sample off its grid costs */

/* The usual distance between neighbouring values, where the values are well used. */
double usual_gap(const Histogram *histogram) {
    int64_t limit = INT64_MAX;
    double mean = 1;
    for (int turn = 0; turn < 4; turn++) {
        int64_t sum = 0, total = 0;
        for (int64_t at = 1; at < histogram->size; at++) {
            const int64_t gap = (int64_t)histogram->values[at] - histogram->values[at - 1];
            const int64_t weight = min32(histogram->counts[at], histogram->counts[at - 1]) & -(gap < limit);
            sum += weight * gap, total += weight;
        }
        if (!total || sum == total) break;
        mean = (double)sum / (double)total;
        limit = (int64_t)ceil(1.9 * mean); /* leaves out the gaps of missing values */
    }
    return mean;
}

/* The bits that a table would save on each sample beside the grid, before its own cost. */
double table_gain(Arena *arena, const Histogram *histogram, Grid grid) {
    if (FEWEST_REPEATS * histogram->size > 2 * histogram->total) return 0; /* a sample has fewer repeats */
    const double strays = grid.numerator ? (double)samples_off_grid(arena, grid, histogram) : 0;
    const double gain =
        log2(usual_gap(histogram) / step_of(grid)) + BITS_PER_STRAY * strays / (double)histogram->total;
    return gain >= LEAST_GAIN ? gain : 0;
}

static int64_t place_of(const Histogram *histogram, int32_t value) {
    int64_t place = 0;
    for (int64_t size = histogram->size, half; (half = size / 2) > 0; size -= half)
        place += histogram->values[place + half] <= value ? half : 0;
    return place;
}

typedef struct {
    int32_t count, place;
} Entry;

static int commonest_first(const void *first, const void *second) {
    const Entry *a = first, *b = second;
    return a->count != b->count ? b->count - a->count : a->place - b->place;
}

/* Lists the distinct gaps between the values, the commonest first, and each gap as a choice among those. */
static int list_gaps(Arena *arena, const Histogram *values, Mapping *table) {
    const int64_t count = values->size - 1;
    table->choices = NEW(arena, int32_t, count);
    for (int64_t at = 0; at < count; at++) {
        const int64_t gap = (int64_t)values->values[at + 1] - values->values[at];
        if (gap > INT32_MAX) return 0;
        table->choices[at] = (int32_t)gap;
    }
    const Histogram gaps = histogram_of(arena, table->choices, count);
    Entry *entries = NEW(arena, Entry, gaps.size);
    int32_t *ranks = NEW(arena, int32_t, gaps.size);
    for (int32_t at = 0; at < gaps.size; at++) entries[at] = (Entry){gaps.counts[at], at};
    qsort(entries, (size_t)gaps.size, sizeof *entries, commonest_first);
    table->gaps = NEW(arena, int32_t, gaps.size), table->gap_count = (int32_t)gaps.size;
    for (int32_t rank = 0; rank < gaps.size; rank++)
        table->gaps[rank] = gaps.values[entries[rank].place], ranks[entries[rank].place] = rank;
    for (int64_t at = 0; at < count; at++) table->choices[at] = ranks[place_of(&gaps, table->choices[at])];
    return 1;
}

/* If a table pays, sets it and the lead's codes, and returns about how many bits it saves; otherwise 0. */
double find_table(const Block *block, const Lead *lead, Mapping *mapping, int32_t *codes) {
    if (!lead->table_gain || (block->is_hurried && lead->table_gain < HURRIED_GAIN)) return 0;
    Arena *arena = block->arena;
    const Histogram values = histogram_of(arena, lead->samples, block->length);
    if (FEWEST_REPEATS * values.size > values.total || values.size > MAX_TABLE_CODE) return 0;
    const double gap = usual_gap(&values);
    Mapping table = {TABLE, .least = values.values[0], .count = (int32_t)values.size,
                     .step = (int32_t)fmin(STEP_UNIT * gap, INT32_MAX)};
    const int32_t *own_codes = list_gaps(arena, &values, &table) ? table_codes(arena, &table) : NULL;
    if (!own_codes) return 0;
    Stream trial = write_stream(arena, 0);
    code_mapping(&trial, &table, block->length);
    const double gain = table_gain(arena, &values, lead->has_own_grid ? lead->grid : (Grid){0});
    const double saving = gain * (double)block->length - 8 * (double)trial.state.position;
    if (saving < LEAST_GAIN / 2 * (double)block->length) return 0;
    for (int64_t at = 0; at < block->length; at++)
        codes[at] = own_codes[place_of(&values, lead->samples[at])];
    *mapping = table;
    return saving;
}
