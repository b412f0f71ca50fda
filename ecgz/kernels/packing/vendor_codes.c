/* The entropy codes of ECG machines: Philips' LZW and SCP-ECG's Huffman code (spec/cuts.md). */
#include "../common/common.h"

enum { LZW_BITS = 10, LZW_FIRST = 256, LZW_END = 1023, LZW_SLOTS = 4096 };

typedef struct {
    uint8_t *data;
    int64_t size;
    uint64_t waiting;
    int count; /* of the bits that wait for a whole byte */
} BitWriter;

INLINE void put_bits(BitWriter *writer, uint32_t bits, int count) {
    writer->waiting = (writer->waiting << count) | bits;
    for (writer->count += count; writer->count >= 8; writer->count -= 8)
        writer->data[writer->size++] = (uint8_t)(writer->waiting >> (writer->count - 8));
}

/* The 32 bits from bit `position` on, highest first, with zeros after the end. */
INLINE uint32_t peek_bits(const uint8_t *data, int64_t size, int64_t position) {
    uint64_t window = 0;
    for (int64_t at = position / 8; at < position / 8 + 5; at++)
        window = (window << 8) | (at < size ? data[at] : 0);
    return (uint32_t)(window >> (8 - position % 8));
}

/* Greedy LZW of `size` bytes, at least 1. `out` has room for 2 × size + 4 bytes; returns how many are used.
 */
KERNEL ecgz_lzw_encode(const uint8_t *data, int64_t size, uint8_t *out) {
    uint32_t table[LZW_SLOTS] = {0}; /* open addressing: prefix code, next byte, then the entry's code */
    uint32_t next = LZW_FIRST, prefix = data[0];
    BitWriter writer = {out, 0, 0, 0};
    for (int64_t i = 1; i < size; i++) {
        uint32_t key = (prefix << 8) | data[i], slot = (key * 2654435761u) >> 20;
        while (table[slot] && table[slot] >> LZW_BITS != key) slot = (slot + 1) % LZW_SLOTS;
        if (table[slot]) {
            prefix = table[slot] & LZW_END;
            continue;
        }
        if (next < LZW_END) table[slot] = (key << LZW_BITS) | next++;
        put_bits(&writer, prefix, LZW_BITS);
        prefix = data[i];
    }
    put_bits(&writer, prefix, LZW_BITS);
    put_bits(&writer, LZW_END, LZW_BITS);
    put_bits(&writer, 0, LZW_BITS);
    return writer.size;
}

/* Returns the number of bytes, or -1 for a code that is not in the table, or -2 if `room` is too small. */
KERNEL ecgz_lzw_decode(const uint8_t *data, int64_t size, uint8_t *out, int64_t room) {
    int64_t starts[LZW_END], lengths[LZW_END], done = 0, last = 0; /* an entry is a stretch of the output */
    uint32_t next = LZW_FIRST;
    for (int64_t position = 0; position + LZW_BITS <= 8 * size; position += LZW_BITS) {
        uint32_t code = peek_bits(data, size, position) >> (32 - LZW_BITS);
        if (code == LZW_END) break;
        if (last && next < LZW_END) starts[next] = done - last, lengths[next++] = last + 1;
        if (code >= next) return -1;
        last = code < LZW_FIRST ? 1 : lengths[code];
        if (last > room - done) return -2;
        for (int64_t i = 0; i < last; i++)
            out[done + i] = code < LZW_FIRST ? (uint8_t)code : out[starts[code] + i];
        done += last;
    }
    return done;
}

/* The default code. `out` has room for 4 × count + 1 bytes; the last byte's unused bits come from `fill`. */
KERNEL ecgz_huffman_encode(const int16_t *values, int64_t count, int64_t fill, uint8_t *out) {
    BitWriter writer = {out, 0, 0, 0};
    for (int64_t i = 0; i < count; i++) {
        int value = values[i], size = value < 0 ? -value : value;
        if (!size)
            put_bits(&writer, 0, 1);
        else if (size <= 8)
            put_bits(&writer, (((1u << size) - 1) << 2) | (value < 0), size + 2);
        else if (-128 <= value && value < 128)
            put_bits(&writer, (0x3FEu << 8) | (uint8_t)value, 18);
        else
            put_bits(&writer, (0x3FFu << 16) | (uint16_t)value, 26);
    }
    if (writer.count) put_bits(&writer, (uint32_t)fill & (255u >> writer.count), 8 - writer.count);
    return writer.size;
}

/* A row of a table. Its prefix has 1 to 32 bits, and at most 32 bits of the value follow. */
enum { PREFIX_BITS, VALUE_BITS, PREFIX, VALUE, NEXT_ROW, NEXT_STOP, COLUMNS };

/* Decodes up to `room` values, starting with the table in the rows before `stop`. A row with a NEXT_STOP
 * switches to another table. Returns the number of values, and in `*used` the bits that they take. */
KERNEL ecgz_huffman_decode(const uint8_t *data, int64_t size, const int64_t *rows, int64_t stop,
                           int16_t *values, int64_t room, int64_t *used) {
    int64_t first = 0, count = 0, position = 0;
    for (*used = 0; count < room;) {
        uint32_t bits = peek_bits(data, size, position);
        const int64_t *row = rows + first * COLUMNS, *end = rows + stop * COLUMNS;
        while (row < end && bits >> (32 - row[PREFIX_BITS]) != row[PREFIX]) row += COLUMNS;
        if (row == end || position + row[PREFIX_BITS] + row[VALUE_BITS] > 8 * size) break;
        position += row[PREFIX_BITS];
        if (row[NEXT_STOP]) {
            first = row[NEXT_ROW], stop = row[NEXT_STOP];
            continue;
        }
        values[count++] =
            (int16_t)(row[VALUE_BITS] ? (int32_t)peek_bits(data, size, position) >> (32 - row[VALUE_BITS])
                                      : row[VALUE]);
        *used = position += row[VALUE_BITS];
    }
    return count;
}
