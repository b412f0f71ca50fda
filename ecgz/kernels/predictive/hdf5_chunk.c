#include "../common/crc32.h"
#include "hdf5_chunk.h"

#include <stdlib.h>

enum { VERSION = 1, HEADER_BYTES = 18, BLOCK_HEADER_BYTES = 5, CHECKSUM_BYTES = 4, PLAIN = 0 };
enum { BLOCK_VALUES = 1 << 20, LONGEST_BLOCK = 1 << 17 }; /* the encoder's: they bound its memory */

/* A block's place in its chunk. */
typedef struct {
    int64_t record, first_lead, leads, start, length;
} Block;

INLINE int width_of(uint32_t type) { return 1 << (type & 3); }

INLINE uint32_t load(const uint8_t *bytes, int width, int is_big) {
    uint32_t bits = 0;
    for (int i = 0; i < width; i++) bits |= (uint32_t)bytes[i] << (8 * (is_big ? width - 1 - i : i));
    return bits;
}

INLINE void store(uint8_t *bytes, int width, int is_big, uint32_t bits) {
    for (int i = 0; i < width; i++) bytes[i] = (uint8_t)(bits >> (8 * (is_big ? width - 1 - i : i)));
}

INLINE int64_t value_of(uint32_t bits, uint32_t type) {
    int64_t sign = type & CHUNK_SIGNED ? (int64_t)1 << (8 * width_of(type) - 1) : 0;
    return ((int64_t)bits ^ sign) - sign;
}

/* Steps through the blocks, from one that is all zero. Returns 0 after the last. */
static int next_block(const ChunkParameters *shape, int64_t block_length, Block *block) {
    if ((block->start += block->length) == shape->length) {
        block->start = 0;
        if ((block->first_lead += block->leads) == shape->leads) {
            block->first_lead = 0;
            block->record++;
        }
    }
    block->leads = min64(ECGZ_MAX_LEADS, shape->leads - block->first_lead);
    block->length = min64(block_length, shape->length - block->start);
    return block->record < shape->records;
}

/* The offset among the values' bytes of a lead's first sample in a block, and the step to its next. */
INLINE int64_t offset_of(const ChunkParameters *shape, const Block *block, int64_t row, int64_t *step) {
    int64_t lead = block->first_lead + row, first = block->record * shape->leads * shape->length;
    int is_interleaved = shape->type & CHUNK_INTERLEAVED, width = width_of(shape->type);
    *step = is_interleaved ? (int64_t)shape->leads * width : width;
    return width * (first + (is_interleaved ? block->start * shape->leads + lead
                                            : lead * shape->length + block->start));
}

/* The nearest point of a grid through the fill value. Rounding the result again does not move it. */
static int64_t rounded(const ChunkParameters *parameters, int64_t value) {
    int64_t fill = value_of(parameters->fill, parameters->type),
            step = 2 * (int64_t)parameters->max_error + 1;
    int64_t away = value < fill ? -1 : 1, steps = (away * (value - fill) + parameters->max_error) / step;
    if (!steps && parameters->has_fill && value != fill) return fill + away; /* or it would read as missing */
    int64_t count = (int64_t)1 << (8 * width_of(parameters->type));
    int64_t lowest = parameters->type & CHUNK_SIGNED ? -count / 2 : 0;
    return clamp64(fill + away * steps * step, lowest, lowest + count - 1);
}

static void gather(const ChunkParameters *parameters, const Block *block, const uint8_t *values,
                   int32_t *samples) {
    int width = width_of(parameters->type), is_big = parameters->type & CHUNK_BIG_ENDIAN;
    for (int64_t row = 0, step; row < block->leads; row++) {
        const uint8_t *place = values + offset_of(parameters, block, row, &step);
        for (int64_t i = 0; i < block->length; i++) {
            int64_t value = value_of(load(place + i * step, width, is_big), parameters->type);
            *samples++ = (int32_t)(parameters->max_error ? rounded(parameters, value) : value);
        }
    }
}

INLINE void store_row(uint8_t *place, int64_t step, int width, int is_big, const int32_t *row,
                      int64_t length) {
    for (int64_t i = 0; i < length; i++) store(place + i * step, width, is_big, (uint32_t)row[i]);
}

static void scatter(const ChunkParameters *shape, const Block *block, const int32_t *samples,
                    uint8_t *values) {
    int width = width_of(shape->type), is_big = shape->type & CHUNK_BIG_ENDIAN;
    for (int64_t row = 0, step; row < block->leads; row++, samples += block->length) {
        uint8_t *place = values + offset_of(shape, block, row, &step);
        if (width == 2 && !is_big) /* the usual type gets a loop of its own */
            store_row(place, step, 2, 0, samples, block->length);
        else
            store_row(place, step, width, is_big, samples, block->length);
    }
}

KERNEL ecgz_chunk_bytes(const ChunkParameters *shape) {
    uint64_t record = (uint64_t)shape->leads * shape->length;
    if (shape->type >= 2 * CHUNK_INTERLEAVED || (shape->type & 3) == 3 || record > UINT32_MAX) return -1;
    uint64_t count = record * shape->records;
    return count && count <= UINT32_MAX ? (int64_t)count * width_of(shape->type) : -1;
}

INLINE int64_t block_length_of(const ChunkParameters *shape) {
    int64_t longest = min64(LONGEST_BLOCK, BLOCK_VALUES / min64(shape->leads, ECGZ_MAX_LEADS));
    int64_t blocks = (shape->length + longest - 1) / longest;
    return (shape->length + blocks - 1) / blocks;
}

KERNEL ecgz_chunk_capacity(const ChunkParameters *shape) {
    int64_t groups = ((int64_t)shape->leads + ECGZ_MAX_LEADS - 1) / ECGZ_MAX_LEADS,
            length = block_length_of(shape);
    int64_t blocks = shape->records * groups * ((shape->length + length - 1) / length);
    return HEADER_BYTES + blocks * BLOCK_HEADER_BYTES + ecgz_chunk_bytes(shape) + CHECKSUM_BYTES;
}

/* Writes a block with its header, and returns their size. `samples` has room for the block twice. */
static int64_t write_block(const ChunkParameters *parameters, const Block *block, int32_t *samples,
                           uint8_t *out) {
    static const int64_t LEVELS[] = {ECGZ_DEFAULT, ECGZ_FAST, ECGZ_BEST};
    int64_t count = block->leads * block->length, codec = ECGZ_MAPPED;
    int width = width_of(parameters->type);
    uint8_t *data = out + BLOCK_HEADER_BYTES;
    int64_t size =
        ecgz_encode_block(samples, block->leads, block->length, NULL, NULL, LEVELS[parameters->level % 3],
                          parameters->rate, &codec, data, count * width);
    if (size == ECGZ_NO_ROOM) {
        store_row(data, width, width, 0, samples, count);
        codec = PLAIN;
        size = count * width;
    } else if (size < 0) {
        return size;
    } else if (ecgz_decode_block(codec, data, size, NULL, NULL, block->leads, block->length,
                                 samples + count) ||
               memcmp(samples, samples + count, (size_t)count * sizeof *samples)) {
        return CHUNK_NOT_REPRODUCED;
    }
    out[0] = (uint8_t)codec;
    store(out + 1, 4, 0, (uint32_t)size);
    return BLOCK_HEADER_BYTES + size;
}

KERNEL ecgz_encode_chunk(const ChunkParameters *parameters, const uint8_t *values, uint8_t *chunk) {
    int64_t block_length = block_length_of(parameters), size = HEADER_BYTES, written = 0;
    int32_t *samples =
        malloc(2 * sizeof *samples * (size_t)(min64(parameters->leads, ECGZ_MAX_LEADS) * block_length));
    if (!samples) return ECGZ_NO_MEMORY;
    const uint32_t fields[] = {parameters->records, parameters->leads, parameters->length,
                               (uint32_t)block_length};
    chunk[0] = VERSION;
    chunk[1] = (uint8_t)parameters->type;
    for (int i = 0; i < 4; i++) store(chunk + 2 + 4 * i, 4, 0, fields[i]);
    for (Block block = {0}; written >= 0 && next_block(parameters, block_length, &block); size += written) {
        gather(parameters, &block, values, samples);
        written = write_block(parameters, &block, samples, chunk + size);
    }
    free(samples);
    if (written < 0) return written;
    store(chunk + size, CHECKSUM_BYTES, 0, crc32_of(0, chunk, size));
    return size + CHECKSUM_BYTES;
}

/* Decodes the block at `in`, of which `left` bytes remain, and returns its size with its header. */
static int64_t read_block(const uint8_t *in, int64_t left, const Block *block, int width, int32_t *samples) {
    if (left < BLOCK_HEADER_BYTES) return CHUNK_DAMAGED;
    int64_t codec = in[0], size = load(in + 1, 4, 0), count = block->leads * block->length;
    const uint8_t *data = in + BLOCK_HEADER_BYTES;
    if (size > left - BLOCK_HEADER_BYTES || (codec == PLAIN && size != count * width)) return CHUNK_DAMAGED;
    if (codec == PLAIN) {
        for (int64_t i = 0; i < count; i++) samples[i] = (int32_t)load(data + i * width, width, 0);
    } else if (codec == ECGZ_PREDICTIVE || codec == ECGZ_MAPPED) {
        int64_t status =
            ecgz_decode_block(codec, data, size, NULL, NULL, block->leads, block->length, samples);
        if (status) return status == ECGZ_NO_MEMORY ? status : CHUNK_DAMAGED;
    } else {
        return CHUNK_TOO_NEW;
    }
    return BLOCK_HEADER_BYTES + size;
}

KERNEL ecgz_decode_chunk(const uint8_t *chunk, int64_t size, uint8_t *values, int64_t value_bytes) {
    int64_t end = size - CHECKSUM_BYTES, place = HEADER_BYTES, taken = 0;
    if (end < HEADER_BYTES || crc32_of(0, chunk, end) != load(chunk + end, CHECKSUM_BYTES, 0))
        return CHUNK_DAMAGED;
    if (chunk[0] != VERSION) return CHUNK_TOO_NEW;
    ChunkParameters shape = {.type = chunk[1],
                             .records = load(chunk + 2, 4, 0),
                             .leads = load(chunk + 6, 4, 0),
                             .length = load(chunk + 10, 4, 0)};
    int64_t block_length = load(chunk + 14, 4, 0),
            most_values = min64(shape.leads, ECGZ_MAX_LEADS) * block_length;
    if (ecgz_chunk_bytes(&shape) < 0 || !block_length || most_values > ECGZ_MAX_VALUES) return CHUNK_DAMAGED;
    if (ecgz_chunk_bytes(&shape) != value_bytes) return CHUNK_OTHER_SIZE;
    int32_t *samples = malloc(sizeof *samples * (size_t)most_values);
    if (!samples) return ECGZ_NO_MEMORY;
    for (Block block = {0}; taken >= 0 && next_block(&shape, block_length, &block); place += taken) {
        taken = read_block(chunk + place, end - place, &block, width_of(shape.type), samples);
        if (taken >= 0) scatter(&shape, &block, samples, values);
    }
    free(samples);
    return taken < 0 ? taken : place == end ? 0 : CHUNK_DAMAGED;
}
