/* The container's fields, chunks and sections. */
#include "../common/crc32.h"
#include "batch.h"

enum { LONGEST_VARINT = 9, GUARDED_SIZE = 4096, MOST_CHUNK_BYTES = 1 << 26, ANOTHER_SECTION = 0x80 };

static const uint32_t SIGNATURE_SEED = 0xD349DA54; /* the CRC-32 of the signature */

Bytes take(Bytes *bytes, int64_t count) {
    if (count > size_of(*bytes)) {
        bytes->is_malformed = 1;
        count = size_of(*bytes);
    }
    bytes->at += count;
    return (Bytes){bytes->at - count, bytes->at, 0};
}

uint8_t take_byte(Bytes *bytes) {
    const Bytes taken = take(bytes, 1);
    return size_of(taken) ? *taken.at : 0;
}

int64_t take_varint(Bytes *bytes) {
    int64_t value = 0;
    for (int place = 0; place < LONGEST_VARINT; place++) {
        const uint8_t byte = take_byte(bytes);
        value |= (int64_t)(byte & 127) << 7 * place;
        if (byte < 128) return value;
    }
    bytes->is_malformed = 1;
    return 0;
}

int take_chunk(Bytes *file, uint32_t seed, Chunk *chunk) {
    const uint8_t *start = file->at, kind = take_byte(file);
    const int64_t size = take_varint(file);
    if (size > MOST_CHUNK_BYTES) return 0;
    if (size >= GUARDED_SIZE) {
        const uint8_t guarded[] = {kind, size & 255, size >> 8 & 255, size >> 16 & 255,
                                   (uint8_t)(size >> 24)};
        if (take_byte(file) != (crc32_of(0, guarded, sizeof guarded) & 255)) return 0;
    }
    *chunk = (Chunk){kind, 0, take(file, size)};
    for (int place = 0; place < 32; place += 8) chunk->checksum |= (uint32_t)take_byte(file) << place;
    if (file->is_malformed) return 0;
    return chunk->checksum ==
           crc32_of(kind == HEAD ? SIGNATURE_SEED : seed, start, chunk->content.end - start);
}

int split_sections(Bytes content, uint64_t known, Sections *sections) {
    uint64_t skippable = 0;
    sections->types = 0;
    for (int is_last = !size_of(content); !is_last;) {
        const uint8_t tag = take_byte(&content), type = tag % SKIPPABLE;
        is_last = !(tag & ANOTHER_SECTION);
        const Bytes data = take(&content, is_last ? size_of(content) : take_varint(&content));
        uint64_t *seen = tag & SKIPPABLE ? &skippable : &sections->types;
        if (content.is_malformed || *seen & bit(type)) return 0;
        *seen |= bit(type);
        if (!(tag & SKIPPABLE)) sections->data[type] = data;
    }
    return !content.is_malformed && !(sections->types & ~known);
}
