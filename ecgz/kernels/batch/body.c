/* Goes through an archive's chunks, checks each, and decodes the blocks that a table needs. */
#include <stdlib.h>

#include "../predictive/codec.h"
#include "batch.h"

enum { UNINDEXED_BYTES = 1 << 16, OFFSET_BYTES = 8, DIGEST_BYTES = 32, MOST_LITERAL_BYTES = 1 << 20 };
enum { CACHE_LINE = 64, MOST_VALUES = 1 << 18 }; /* in a block; this bounds a thread's memory */

typedef struct {
    const Head *head;
    const Plan *plan;
    void *table;
    int32_t *samples;
    int64_t reached[MOST_TRACKS], literal_bytes;
} Walk;

static int64_t take_round(Bytes *bytes) {
    static const int shifts[] = {0, 10, 13, 16};
    const int64_t code = take_varint(bytes);
    bytes->is_malformed |= code >> 42 != 0;
    return bytes->is_malformed ? 0 : code >> 2 << shifts[code % 4];
}

static int read_block(Walk *walk, Chunk chunk) {
    const Plan *plan = walk->plan;
    const int64_t track = plan->track_count > 1 ? take_varint(&chunk.content) : 0;
    const int64_t start = take_round(&chunk.content), stated = take_round(&chunk.content);
    if (track >= plan->track_count || start != walk->reached[track]) return 0;
    const int64_t leads = plan->widths[track], rest = plan->lengths[track] - start;
    const int64_t length = stated ? stated : rest;
    if (length <= 0 || length > rest || leads * length > MOST_VALUES) return 0;
    walk->reached[track] += length;

    const int64_t first = max64(start, plan->start), stop = min64(start + length, plan->start + plan->rows);
    Sections sections;
    if (track != plan->track || first >= stop) return split_sections(chunk.content, UINT64_MAX, &sections);
    if (!split_sections(chunk.content, bit(RESIDUAL), &sections) || !sections.types) return 0;
    const Bytes data = sections.data[RESIDUAL];
    if (ecgz_decode_block(chunk.kind - BLOCK, data.at, size_of(data), NULL, NULL, leads, length,
                          walk->samples))
        return 0;
    return fill_rows(plan, walk->head->scales, walk->samples + (first - start), length, first - plan->start,
                     stop - first, walk->table);
}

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
        } else if (chunk.kind > HEAD) {
            if (chunk.kind < BLOCK || chunk.kind >= MODELLED_BLOCK || !read_block(walk, chunk)) return 0;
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
                        const Head *heads, const Plan *const *plans, void *const *tables, uint8_t *are_read) {
    char *memory = malloc(MOST_VALUES * sizeof(int32_t) + CACHE_LINE);
    if (!memory) return ECGZ_NO_MEMORY;
    int32_t *samples = (int32_t *)(memory + -(uintptr_t)memory % CACHE_LINE);
    for (int64_t number = 0; number < count; number++) {
        Walk walk = {
            .head = heads + number, .plan = plans[number], .table = tables[number], .samples = samples};
        are_read[number] = walk.plan && read_body(&walk, archives[number], sizes[number]);
    }
    free(memory);
    return 0;
}
