/* Goes through an archive's chunks, checks each, and decodes the blocks that a table needs. */
#include <stdlib.h>

#include "modelled.h"

enum { UNINDEXED_BYTES = 1 << 16, OFFSET_BYTES = 8, DIGEST_BYTES = 32, MOST_LITERAL_BYTES = 1 << 20 };
enum { CACHE_LINE = 64 };

typedef struct {
    const Head *head;
    const Plan *plan;
    void *table;
    const Network *network;
    int32_t *samples;
    int64_t reached[MOST_TRACKS], literal_bytes;
} Walk;

static int64_t take_round(Bytes *bytes) {
    static const int shifts[] = {0, 10, 13, 16};
    const int64_t code = take_varint(bytes);
    bytes->is_malformed |= code >> 42 != 0;
    return bytes->is_malformed ? 0 : code >> 2 << shifts[code % 4];
}

/* The range of a block or a model, whose length is 0 if it is not the next of its track. */
typedef struct {
    int64_t track, start, length;
} Extent;

static Extent take_extent(const Walk *walk, Bytes *content) {
    const Plan *plan = walk->plan;
    const int64_t track = plan->track_count > 1 ? take_varint(content) : 0;
    const int64_t start = take_round(content), stated = take_round(content);
    if (track >= plan->track_count || start != walk->reached[track]) return (Extent){0};
    const int64_t rest = plan->lengths[track] - start, length = stated ? stated : rest;
    if (length <= 0 || length > rest || plan->widths[track] * length > MOST_VALUES) return (Extent){0};
    return (Extent){track, start, length};
}

/* Those of the leads that are in no column do not matter. */
static void find_ranges(const Walk *walk, LeadRange ranges[MOST_SIGNALS]) {
    const Plan *plan = walk->plan;
    memset(ranges, 0, MOST_SIGNALS * sizeof *ranges);
    for (const Column *column = plan->columns; column < plan->columns + plan->column_count; column++)
        for (int64_t term = 0; term < column->count; term++) {
            const Scale *scale = &walk->head->scales[column->signals[term]];
            ranges[column->leads[term]] =
                (LeadRange){scale->lowest, scale->highest, scale->has_invalid ? scale->invalid : INT64_MAX};
        }
}

/* `model` is the chunk before, if that is a beat model. It must cover just this block. */
static int read_block(Walk *walk, Chunk chunk, Chunk *model) {
    const Plan *plan = walk->plan;
    const Extent extent = take_extent(walk, &chunk.content),
                 span = model ? take_extent(walk, &model->content) : extent;
    if (!extent.length || memcmp(&extent, &span, sizeof span) ||
        (chunk.kind >= MODELLED_BLOCK) != (model != NULL))
        return 0;
    walk->reached[extent.track] += extent.length;

    const int64_t first = max64(extent.start, plan->start),
                  stop = min64(extent.start + extent.length, plan->start + plan->rows);
    const int is_needed = extent.track == plan->track && first < stop;
    const uint64_t of_model =
        bit(CODEBOOK) | bit(PERIOD) | bit(AMPLITUDE) | bit(CODEWORD) | bit(SHAPE_WEIGHTS) | bit(HUM);
    Sections sections, model_sections;
    if (model && !split_sections(model->content, is_needed ? of_model : UINT64_MAX, &model_sections))
        return 0;
    if (!split_sections(chunk.content, is_needed ? bit(RESIDUAL) | bit(CORRECTIONS) : UINT64_MAX, &sections))
        return 0;
    if (!is_needed) return 1;
    LeadRange ranges[MOST_SIGNALS];
    find_ranges(walk, ranges);
    return decode_span((Span){NULL, walk->network, model ? &model_sections : NULL, &sections,
                              chunk.kind % VARIANTS, plan->widths[extent.track], extent.length, plan->rate,
                              ranges, walk->samples}) &&
           fill_rows(plan, walk->head->scales, walk->samples + (first - extent.start), extent.length,
                     first - plan->start, stop - first, walk->table);
}

static int is_block(Chunk chunk) { return BLOCK <= chunk.kind && chunk.kind < MODELLED_BLOCK + VARIANTS; }

static int pass_literals(Walk *walk, Bytes content) {
    const int64_t start = take_round(&content), length = take_round(&content);
    if (start != walk->literal_bytes || length > MOST_LITERAL_BYTES) return 0;
    walk->literal_bytes += length;
    Sections sections;
    return split_sections(content, bit(LITERAL_DATA) | bit(XML_LITERALS), &sections);
}

static int is_sound_tail(const Head *head, Bytes content, int is_indexed) {
    const uint64_t needed = is_indexed ? bit(DIGEST) | bit(INDEX) : bit(DIGEST);
    Sections sections;
    if (!split_sections(content, needed | bit(QUALITY) | bit(FILES), &sections) || needed & ~sections.types)
        return 0;
    const int64_t digest_size = size_of(sections.data[DIGEST]);
    if (digest_size < DIGEST_BYTES || digest_size > 2 * DIGEST_BYTES) return 0;
    return head->needs_files == (head->has_files || sections.types & bit(FILES));
}

static int take_pointer(Bytes *file, uint32_t seed, int64_t tail_offset) {
    Chunk chunk;
    if (!take_chunk(file, seed, &chunk) || chunk.kind != POINTER) return 0;
    if (size_of(chunk.content) != 1 + OFFSET_BYTES || take_byte(&chunk.content) != OFFSET) return 0;
    for (int place = 0; place < OFFSET_BYTES; place++)
        if (take_byte(&chunk.content) != (tail_offset >> 8 * place & 255)) return 0;
    return 1;
}

static int read_body(Walk *walk, const uint8_t *archive, int64_t size) {
    const uint32_t seed = (uint32_t)walk->head->seed;
    Bytes file = {archive + walk->head->body_start, archive + size, 0};
    Chunk chunk;
    int64_t offset;
    for (;;) {
        offset = file.at - archive;
        if (!take_chunk(&file, seed, &chunk)) return 0;
        if (chunk.kind == TAIL) break;
        if (chunk.kind == HEAD) {
            if (chunk.checksum != seed) return 0;
        } else if (chunk.kind == LITERALS) {
            if (!pass_literals(walk, chunk.content)) return 0;
        } else if (chunk.kind == BEAT_MODEL) {
            Chunk block;
            if (!take_chunk(&file, seed, &block) || !is_block(block) || !read_block(walk, block, &chunk))
                return 0;
        } else if (chunk.kind > HEAD) {
            if (!is_block(chunk) || !read_block(walk, chunk, NULL)) return 0;
        }
    }
    const int is_indexed = size > UNINDEXED_BYTES;
    if (!is_sound_tail(walk->head, chunk.content, is_indexed)) return 0;
    if ((is_indexed && !take_pointer(&file, seed, offset)) || size_of(file)) return 0;
    for (int64_t track = 0; track < walk->plan->track_count; track++)
        if (walk->reached[track] != walk->plan->lengths[track]) return 0;
    pad_rows(walk->plan, walk->table);
    return 1;
}

/* Fills the table of each of `count` archives that has a plan, and says in `are_read` which were not
   declined. A declined archive's table may have been written to. */
KERNEL ecgz_read_bodies(const uint8_t *const *archives, const int64_t *sizes, int64_t count,
                        const Network *network, const Head *heads, const Plan *const *plans,
                        void *const *tables, uint8_t *are_read) {
    char *memory = malloc(MOST_VALUES * sizeof(int32_t) + CACHE_LINE);
    if (!memory) return ECGZ_NO_MEMORY;
    int32_t *samples = (int32_t *)(memory + -(uintptr_t)memory % CACHE_LINE);
    for (int64_t number = 0; number < count; number++) {
        Walk walk = {.head = heads + number,
                     .plan = plans[number],
                     .table = tables[number],
                     .network = network,
                     .samples = samples};
        are_read[number] = walk.plan && read_body(&walk, archives[number], sizes[number]);
    }
    free(memory);
    return 0;
}
