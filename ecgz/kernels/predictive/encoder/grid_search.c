/* Finds the leads whose values lie on a grid coarser than one count, as after a change of units. */
#include "grid_search.h"

#include <math.h>

#include "grid_fit.h"
#include "grid_step.h"
#include "statistics.h"
#include "table_search.h"

enum { LOOKED_AT = 2048, FEWEST_SAMPLES = 64, FEWEST_VALUES = 16 };
enum { SAMPLES_PER_STRAY = 50 }; /* at least, in a lead whose codes a relation may use */

/* A grid saves log2(step) bits a sample, of which its strays may take this share, and at most one bit. */
static const double STRAYS_SHARE = 0.6;
/* A doubled cycle has twice the contexts to learn, so it must bring the strays' bits down to this share. */
static const double DOUBLED_SHARE = 0.9;
/* Up to this step, half a step is too fine a grid to be found. */
static const double UNHALVED_STEP = 2.1;

static int64_t looked_at(const Block *block) { return block->is_hurried ? LOOKED_AT / 3 : LOOKED_AT; }

static Histogram sampled_histogram(Arena *arena, const int32_t *samples, int64_t length, int64_t wanted) {
    int64_t count;
    const int32_t *some = moving_samples(arena, samples, length, wanted, &count);
    return histogram_of(arena, some, count);
}

static int64_t common_divisor(int64_t a, int64_t b) { return b ? common_divisor(b, a % b) : a; }

static Grid whole_step_grid(const Histogram *histogram) {
    int64_t step = 0;
    for (int64_t at = 1; at < histogram->size && step != 1; at++)
        step = common_divisor((int64_t)histogram->values[at] - histogram->values[at - 1], step);
    if (step <= 1 || step > INT32_MAX) return (Grid){0};
    const int32_t bias = (int32_t)((histogram->values[0] % step + step) % step);
    return (Grid){(int32_t)step, 1, bias, bias};
}

/* Strays from a short cycle are cheap, as they have few contexts. Wide gaps ask for a coarser grid. */
static int suits(Arena *arena, Grid grid, const Histogram *histogram) {
    const int takes_strays = step_of(grid) > 2 && 1 < grid.denominator && grid.denominator <= 4;
    const int64_t wide = (int64_t)(3 * step_of(grid));
    int64_t narrow = 0;
    for (int64_t at = 1; at < histogram->size; at++)
        narrow += 2 * ((int64_t)histogram->values[at] - histogram->values[at - 1]) < wide;
    return 4 * narrow > histogram->size - 1 &&
           10 * samples_off_grid(arena, grid, histogram) <= (takes_strays ? 3 * histogram->total : 0);
}

/* The grid, or the one of twice its cycle that shows rounding to even, if its strays cost little. */
static Grid worth_its_strays(Arena *arena, Grid grid, const int32_t *some, int64_t count) {
    int32_t *codes = NEW(arena, int32_t, 3 * count), *remainders = codes + count,
            *contexts = codes + 2 * count;
    nearest_codes(grid, some, count, codes);
    grid_points(grid, codes, count, remainders);
    for (int64_t at = 0; at < count; at++) remainders[at] = (int32_t)((int64_t)some[at] - remainders[at]);
    grid_contexts(grid, codes, count, contexts);
    double bits = remainder_bits(arena, remainders, contexts, count, 1);
    if (2 * grid.denominator <= LONGEST_CYCLE && grid.numerator < 1 << 20 &&
        fabs((double)grid.below) < 0x1p30) {
        const Grid doubled = {2 * grid.numerator, 2 * grid.denominator, 2 * grid.below, 2 * grid.above};
        grid_contexts(doubled, codes, count, contexts);
        const double doubled_bits = remainder_bits(arena, remainders, contexts, count, 1);
        if (doubled_bits < DOUBLED_SHARE * bits) grid = doubled, bits = doubled_bits;
    }
    return bits / (double)count < fmin(STRAYS_SHARE * log2(step_of(grid)), 1) ? grid : (Grid){0};
}

/* The grid that all or most of `some` samples lie on; one of the `known` ones if it does as well. */
static Grid search_grid(Arena *arena, const int32_t *some, const Histogram *histogram, const Grid *known,
                        int64_t known_count, int only_known) {
    if (histogram->total < FEWEST_SAMPLES) return (Grid){0};
    const Grid whole = whole_step_grid(histogram);
    if (whole.numerator || histogram->size < FEWEST_VALUES) return whole;
    for (int64_t at = 0; at < known_count; at++)
        if (suits(arena, known[at], histogram)) return known[at];
    const double step = only_known ? 0 : rough_step(arena, histogram);
    const Grid grid = step ? fit_grid(arena, histogram, step) : (Grid){0};
    if (!grid.numerator || !samples_off_grid(arena, grid, histogram)) return grid;
    return worth_its_strays(arena, grid, some, histogram->total);
}

/* A grid that narrows a signal too wide for the filters. An odd step leaves symmetric remainders. */
static Grid narrowing_grid(const int32_t *samples, int64_t length) {
    int32_t least = samples[0], greatest = samples[0];
    for (int64_t at = 0; at < length; at += 64)
        least = min32(least, samples[at]), greatest = max32(greatest, samples[at]);
    if ((int64_t)greatest - least < 1 << 16) return (Grid){0};
    const int excess = texture_of(samples, length).shift - MAX_SHIFT;
    return excess > 0 ? (Grid){(2 << excess) - 1, 1, 0, 0} : (Grid){0};
}

void set_grid(Block *block, Lead *lead, Grid grid) {
    if (same_grid(grid, lead->grid)) return;
    lead->grid = grid;
    lead->codes = grid.numerator ? NEW(block->arena, int32_t, block->length) : lead->samples;
    if (grid.numerator) nearest_codes(grid, lead->samples, block->length, lead->codes);
}

static int is_constant(const int32_t *samples, int64_t length) {
    return !memcmp(samples, samples + 1, (size_t)(length - 1) * sizeof *samples);
}

/* Also finds the constant leads.
   The leads of one device mostly share a grid, so those before the first find get a second look. */
void find_grids(Block *block) {
    Arena *arena = block->arena;
    Grid known[2 * ECGZ_MAX_LEADS];
    int64_t known_count = 0, first_found = 0, count;
    for (int64_t turn = 0; turn < block->lead_count + first_found; turn++) {
        Lead *lead = &block->leads[turn % block->lead_count];
        lead->kind = is_constant(lead->samples, block->length) ? CONSTANT : PREDICTED;
        if (lead->kind == CONSTANT) continue;
        void *mark = arena->newest;
        const int32_t *some = moving_samples(arena, lead->samples, block->length, looked_at(block), &count);
        const Histogram histogram = histogram_of(arena, some, count);
        const Grid grid = search_grid(arena, some, &histogram, known, known_count, turn >= block->lead_count);
        lead->table_gain = count >= FEWEST_SAMPLES ? table_gain(arena, &histogram, grid) : 0;
        free_since(arena, mark);
        lead->has_own_grid = grid.numerator != 0;
        set_grid(block, lead, grid.numerator ? grid : narrowing_grid(lead->samples, block->length));
        int is_new = grid.numerator != 0;
        for (int64_t at = 0; at < known_count; at++) is_new &= !same_grid(grid, known[at]);
        if (is_new && !known_count) first_found = turn;
        if (is_new) known[known_count++] = grid;
    }
}

/* Whether all but a few strays lie on the lead's grid. */
static int keeps_to_grid(const Block *block, const Lead *lead) {
    if (!lead->grid.numerator) return 0;
    const Histogram histogram =
        sampled_histogram(block->arena, lead->samples, block->length, looked_at(block) / 4);
    return samples_off_grid(block->arena, lead->grid, &histogram) <= histogram.total / SAMPLES_PER_STRAY;
}

/* The grid on whose codes a derived lead's relation may hold: its own, or that of half its source's step,
   on which the mean of two leads lies. */
Grid derived_grid(Block *block, const Lead *lead, const Lead *source) {
    if (keeps_to_grid(block, lead)) return lead->grid;
    if (step_of(source->grid) <= UNHALVED_STEP || !keeps_to_grid(block, source)) return (Grid){0};
    const Histogram histogram =
        sampled_histogram(block->arena, lead->samples, block->length, looked_at(block));
    if (histogram.size < FEWEST_VALUES) return (Grid){0};
    const Grid grid = fit_grid(block->arena, &histogram, step_of(source->grid) / 2);
    return grid.numerator && !samples_off_grid(block->arena, grid, &histogram) ? grid : (Grid){0};
}

typedef struct {
    const int32_t *samples;
    int64_t length;
} Series;

static int64_t series_step(Arena *arena, const void *arguments) {
    const Series *series = arguments;
    int64_t count;
    const int32_t *some = moving_samples(arena, series->samples, series->length, LOOKED_AT, &count);
    const Histogram histogram = histogram_of(arena, some, count);
    return (int64_t)(STEP_UNIT * step_of(search_grid(arena, some, &histogram, NULL, 0, 0)));
}

/* The step of a lead's grid in 256ths of a count, or ECGZ_NO_MEMORY. */
KERNEL ecgz_grid_step(const int32_t *samples, int64_t length) {
    return run_in_arena(series_step, &(Series){samples, length});
}
