/* Finds the leads that repeat exactly or wrap around, and writes a mapped block where that is smaller. */
#include "mapping_search.h"

#include <math.h>

#include "effort.h"
#include "statistics.h"
#include "table_search.h"
#include "tabled.h"

enum { WINDOW = 48, ANCHOR_PLACES = 64, SCANNED = 64, MOST_PERIODS = 32, STEEP_SLOPE = 4096 };
enum { BITS_PER_JUMP = 24, BITS_PER_CHANGE = 8, BITS_PER_SAMPLE = 2 }; /* rough costs in a predictive block */
static const double LEAST_SAVING = 0.02; /* for which a block is written that older readers cannot open */
static const double FAST_SAVING = 0.15;  /* for which level fast gives up a tabled block's speed */

/* How many of `count` differences at `later` are not those at `earlier`. */
VECTORISED(count_changes, (const int32_t *earlier, const int32_t *later, int64_t count, int32_t *changes),
           (earlier, later, count, changes)) {
    int32_t sum = 0;
    for (int64_t at = 0; at < count; at++) sum += difference_at(earlier, at) != difference_at(later, at);
    *changes = sum;
}

/* Moves `*end` back by whole stretches, to the first in which the two differences at `anchor` occur. */
VECTORISED(skip_back, (const int32_t *samples, int64_t anchor, int64_t *end), (samples, anchor, end)) {
    const int32_t first = difference_at(samples, anchor), second = difference_at(samples, anchor + 1);
    for (int32_t found = 0; *end > SCANNED; *end -= SCANNED) {
        const int32_t *stretch = samples + *end - SCANNED;
        for (int at = 0; at < SCANNED; at++)
            found |= (difference_at(stretch, at) == first) & (difference_at(stretch, at + 1) == second);
        if (found) return;
    }
}

/* A steep place in the last quarter: its neighbourhood is unlikely to occur twice by chance. */
static int64_t steep_place(const int32_t *samples, int64_t length) {
    int64_t best = length - WINDOW;
    for (int64_t at = best; at > length * 3 / 4; at -= (length / 4 / ANCHOR_PLACES) | 1)
        if (fabs((double)difference_at(samples, at)) > fabs((double)difference_at(samples, best))) best = at;
    return best;
}

/* The period after which the differences repeat, as in a simulator's signal, a counter or a clock; or 0. */
static int32_t find_period(const int32_t *samples, int64_t length) {
    if (length < 4 * WINDOW) return 0;
    const int64_t anchor = steep_place(samples, length);
    int64_t best = 0, fewest_bits = BITS_PER_SAMPLE * length * 3 / 4, tries = 0;
    for (int64_t end = anchor;
         end > 1 && tries < MOST_PERIODS && BITS_PER_SAMPLE * (anchor - end) < fewest_bits;) {
        skip_back(samples, anchor, &end);
        for (const int64_t stop = max64(end - SCANNED, 1); end > stop && tries < MOST_PERIODS;) {
            const int64_t period = anchor - --end;
            int64_t same = 0;
            while (same < WINDOW &&
                   difference_at(samples, end + same) == difference_at(samples, anchor + same))
                same++;
            if (same < WINDOW) continue;
            int32_t changes;
            count_changes(samples + 1, samples + 1 + period, length - 1 - period, &changes);
            const int64_t bits = BITS_PER_SAMPLE * period + BITS_PER_CHANGE * (int64_t)changes;
            if (bits < fewest_bits) best = period, fewest_bits = bits;
            tries = changes ? tries + 1 : MOST_PERIODS;
        }
    }
    if (!best) return 0;
    /* A lead that mostly stands still agrees with itself at any distance. */
    int64_t moves = 0;
    for (int64_t at = 1; at < length; at++) moves += samples[at] != samples[at - 1];
    return fewest_bits - BITS_PER_SAMPLE * best < BITS_PER_CHANGE * moves / 4 ? (int32_t)best : 0;
}

/* As a clock in fine units is: its slope would take up the filters' precision. */
static int is_steep_ramp(const int32_t *samples, int64_t length) {
    for (int64_t at = 1; at < length; at += length / ANCHOR_PLACES + 1)
        if (difference_at(samples, at) < STEEP_SLOPE) return 0;
    return length > WINDOW;
}

/* Sets the least value and the width if the lead wraps around, as do samples whose sign was not extended. */
VECTORISED(find_wrapping, (const int32_t *samples, int64_t length, Mapping *mapping),
           (samples, length, mapping)) {
    int32_t least = samples[0], greatest = samples[0], steepest = 0, jumps = 0, strides = 0;
    for (int64_t at = 1; at < length; at++) {
        least = min32(least, samples[at]), greatest = max32(greatest, samples[at]);
        steepest = max32(steepest, difference_at(samples, at) ^ (difference_at(samples, at) >> 31));
    }
    const int width = bit_length(((uint32_t)greatest - (uint32_t)least) | 1);
    if (width < 4 || width > 31 || steepest < 3 << (width - 2)) return;
    for (int64_t at = 1; at < length; at++) {
        const int32_t quarters =
            (difference_at(samples, at) ^ (difference_at(samples, at) >> 31)) >> (width - 2);
        jumps += quarters == 3, strides += quarters == 1 || quarters == 2;
    }
    if (jumps > 4 * strides + 4 &&
        (double)BITS_PER_JUMP * jumps > LEAST_SAVING * BITS_PER_SAMPLE * (double)length)
        *mapping = (Mapping){WRAPPED, .least = least, .width = width};
}

/* Sets the lead's mapping and, if it has one, its codes. Returns the bits that are surely saved. */
static double map_lead(const Block *block, const Lead *lead, Mapping *mapping, int32_t *codes) {
    const int32_t *samples = lead->samples, repeat = find_period(samples, block->length);
    const int32_t period = repeat ? repeat : is_steep_ramp(samples, block->length);
    if (period) {
        *mapping = (Mapping){PERIODIC, .period = period};
        for (int64_t at = 0; at < block->length; at++)
            codes[at] = (int32_t)((uint32_t)samples[at] - (at < period ? 0 : (uint32_t)samples[at - period]));
        return 0;
    }
    find_wrapping(samples, block->length, mapping);
    if (mapping->kind != WRAPPED) return find_table(block, lead, mapping, codes);
    const int unused = 32 - mapping->width;
    codes[0] = samples[0];
    for (int64_t at = 1; at < block->length; at++)
        codes[at] =
            wrapping_sum(codes[at - 1], (int32_t)((uint32_t)difference_at(samples, at) << unused) >> unused);
    return 0;
}

static int64_t write_mapped(const Block *block, Mapping *mappings, int32_t *codes, Output output) {
    Stream stream = write_stream(block->arena, output.capacity);
    for (int64_t lead = 0; lead < block->lead_count; lead++) {
        code_mapping(&stream, &mappings[lead], block->length);
        if (mappings[lead].kind == UNMAPPED)
            memcpy(codes + lead * block->length, block->leads[lead].samples,
                   (size_t)block->length * sizeof *codes);
    }
    uint8_t size[MAX_SIZE_BYTES];
    const int64_t stream_size = finish_stream(&stream), head = write_size(size, 0, stream_size);
    if (head + stream_size > output.capacity) return ECGZ_NO_ROOM;
    memcpy(output.data, size, (size_t)head);
    memcpy(output.data + head, stream.bytes, (size_t)stream_size);
    output.data += head + stream_size, output.capacity -= head + stream_size;
    Block *inner = block_of_codes(block, mappings, codes);
    find_structure(inner);
    const int64_t rest = encode_predictive(inner, output);
    return rest < 0 ? rest : head + stream_size + rest;
}

/* Ends a block that was written in slices, if it was, with the byte that says so. */
static int64_t with_form(Output output, int64_t size, int64_t *codec) {
    if (size < 0 || !output.slices) return size;
    output.data[size] = (uint8_t)(output.slices + (*codec == ECGZ_MAPPED ? HAS_MAPPINGS : 0));
    *codec = ECGZ_SLICED;
    return size + 1;
}

/* Writes the block, whose structure has been found, as a mapped, a tabled, a sliced or a predictive one. */
int64_t encode_smaller(Block *block, Output output, int64_t *codec) {
    const int64_t values = block->lead_count * block->length;
    void *mark = block->arena->newest;
    int32_t *codes = NEW(block->arena, int32_t, values), is_mapped = 0;
    Mapping mappings[ECGZ_MAX_LEADS] = {{0}};
    double saving = 0;
    const int is_tabled = *codec >= ECGZ_TABLED && suits_tables(block, output.level);
    if (*codec == ECGZ_SLICED && (output.slices = slices_for(block, output.level))) output.capacity--;
    Output for_mapped = output;
    /* A derived lead is cheap as it is, unless the others are mapped. */
    for (int kind = PREDICTED; kind <= (is_mapped ? DERIVED : PREDICTED); kind++)
        for (int64_t lead = 0; lead < block->lead_count; lead++) {
            if (block->leads[lead].kind != kind) continue;
            saving += map_lead(block, &block->leads[lead], &mappings[lead], codes + lead * block->length);
            is_mapped |= mappings[lead].kind != UNMAPPED;
            if (mappings[lead].kind == PERIODIC) for_mapped.slices = 0;
        }
    const int64_t mapped = is_mapped ? write_mapped(block, mappings, codes, for_mapped) : ECGZ_NO_ROOM;
    free_since(block->arena, mark);
    *codec = ECGZ_MAPPED;
    if (mapped >= 0 && saving >= (double)values) return with_form(for_mapped, mapped, codec);
    /* A block that does not fit leaves the output as it was. */
    const double margin = is_tabled && output.level == ECGZ_FAST ? FAST_SAVING : LEAST_SAVING;
    if (mapped >= 0) output.capacity = min64(output.capacity, (int64_t)((double)mapped * (1 + margin)));
    const int64_t plain = (is_tabled ? encode_tabled : encode_predictive)(block, output);
    if (plain < 0) return with_form(for_mapped, mapped, codec);
    *codec = is_tabled ? ECGZ_TABLED : ECGZ_PREDICTIVE;
    return is_tabled ? plain : with_form(output, plain, codec);
}
