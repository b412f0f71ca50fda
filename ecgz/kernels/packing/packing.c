/* Samples to and from the bytes of their files: spec/packings.md.
 *
 * A call moves one slot: `count` consecutive values in each of `frames` frames that lie `width` values
 * apart, from value number `first` on. The caller makes sure that the bytes cover the last group whole. */
#include "../common/transpose.h"

enum { P_INT8, P_INT16, P_INT24, P_INT32, P_INT16_BIG, P_OFFSET8, P_OFFSET16, P_212, P_310, P_311 };
enum { P_UINT8 = 14, P_UINT16, P_UINT16_BIG, P_INT32_BIG };

INLINE int32_t extend(uint32_t value, int bits) { return (int32_t)(value << (32 - bits)) >> (32 - bits); }
INLINE uint32_t load16(const uint8_t *at) { return at[0] | (uint32_t)at[1] << 8; }
INLINE uint32_t load32(const uint8_t *at) { return load16(at) | load16(at + 2) << 16; }
INLINE uint32_t swap16(uint32_t value) { return (value >> 8 & 255) | (value & 255) << 8; }
INLINE uint32_t swap32(uint32_t value) { return swap16(value >> 16) | swap16(value) << 16; }

INLINE void store(uint8_t *at, uint32_t value, int bytes) {
    for (int byte = 0; byte < bytes; byte++) at[byte] = (uint8_t)(value >> (8 * byte));
}

INLINE int32_t get(int packing, const uint8_t *data, uint64_t index) {
    switch (packing) {
    case P_INT8: return extend(data[index], 8);
    case P_INT16: return extend(load16(data + 2 * index), 16);
    case P_INT24: return extend(load16(data + 3 * index) | (uint32_t)data[3 * index + 2] << 16, 24);
    case P_INT32: return (int32_t)load32(data + 4 * index);
    case P_INT16_BIG: return extend(swap16(load16(data + 2 * index)), 16);
    case P_INT32_BIG: return (int32_t)swap32(load32(data + 4 * index));
    case P_UINT8: return data[index];
    case P_UINT16: return (int32_t)load16(data + 2 * index);
    case P_UINT16_BIG: return (int32_t)swap16(load16(data + 2 * index));
    case P_OFFSET8: return data[index] - 128;
    case P_OFFSET16: return (int32_t)load16(data + 2 * index) - 32768;
    case P_212: {
        const uint8_t *group = data + index / 2 * 3;
        return extend(index % 2 ? (uint32_t)(group[1] & 0xF0) << 4 | group[2] : load16(group), 12);
    }
    case P_310: {
        uint32_t word = load32(data + index / 3 * 4);
        return extend(index % 3 < 2 ? word >> (1 + index % 3 * 16) : (word >> 11 & 31) | word >> 27 << 5, 10);
    }
    default: return extend(load32(data + index / 3 * 4) >> (index % 3 * 10), 10);
    }
}

/* Values that share bytes are added to what is there, so the bytes must start as zeros. */
INLINE void put(int packing, uint8_t *data, uint64_t index, uint32_t value) {
    switch (packing) {
    case P_UINT8:
    case P_INT8: store(data + index, value, 1); return;
    case P_UINT16:
    case P_INT16: store(data + 2 * index, value, 2); return;
    case P_INT24: store(data + 3 * index, value, 3); return;
    case P_INT32: store(data + 4 * index, value, 4); return;
    case P_UINT16_BIG:
    case P_INT16_BIG: store(data + 2 * index, swap16(value), 2); return;
    case P_INT32_BIG: store(data + 4 * index, swap32(value), 4); return;
    case P_OFFSET8: store(data + index, value + 128, 1); return;
    case P_OFFSET16: store(data + 2 * index, value + 32768, 2); return;
    case P_212: {
        uint8_t *group = data + index / 2 * 3;
        group[index % 2 * 2] = (uint8_t)value;
        group[1] |= (uint8_t)((value >> 8 & 15) << (index % 2 * 4));
        return;
    }
    default: {
        uint8_t *group = data + index / 3 * 4;
        uint32_t bits = value & 1023;
        if (packing == P_311)
            bits <<= index % 3 * 10;
        else
            bits = index % 3 < 2 ? bits << (1 + index % 3 * 16) : (bits & 31) << 11 | bits >> 5 << 27;
        store(group, load32(group) | bits, 4);
    }
    }
}

INLINE void move(int packing, int packs, uint8_t *restrict data, int32_t *restrict values, uint64_t first,
                 uint64_t step, uint64_t count) {
    for (uint64_t i = 0; i < count; i++) {
        if (packs)
            put(packing, data, first + i * step, (uint32_t)values[i]);
        else
            values[i] = get(packing, data, first + i * step);
    }
}

INLINE int64_t move_slot(int packing, int packs, uint8_t *data, int32_t *values, int64_t first, int64_t width,
                         int64_t count, int64_t frames) {
    if (count > 1) {
        for (int64_t frame = 0; frame < frames; frame++)
            move(packing, packs, data, values + frame * count, first + frame * width, 1, count);
    } else if (packing == P_212 && width % 2 == 0) { /* the slot keeps to one half of its groups */
        if (first % 2)
            move(packing, packs, data + first / 2 * 3, values, 1, width / 2 * 2, frames);
        else
            move(packing, packs, data + first / 2 * 3, values, 0, width / 2 * 2, frames);
    } else {
        move(packing, packs, data, values, first, width, frames);
    }
    return 0;
}

/* A loop of its own for each packing. */
#define CASE(packing, packs)                                                                                 \
    case packing: return move_slot(packing, packs, data, values, first, width, count, frames)
#define MOVER(name, packs)                                                                                   \
    KERNEL name(int64_t packing, uint8_t *data, int32_t *values, int64_t first, int64_t width,               \
                int64_t count, int64_t frames) {                                                             \
        switch (packing) {                                                                                   \
            CASE(P_INT8, packs);                                                                             \
            CASE(P_INT16, packs);                                                                            \
            CASE(P_INT24, packs);                                                                            \
            CASE(P_INT32, packs);                                                                            \
            CASE(P_INT16_BIG, packs);                                                                        \
            CASE(P_OFFSET8, packs);                                                                          \
            CASE(P_OFFSET16, packs);                                                                         \
            CASE(P_212, packs);                                                                              \
            CASE(P_310, packs);                                                                              \
            CASE(P_311, packs);                                                                              \
            CASE(P_UINT8, packs);                                                                            \
            CASE(P_UINT16, packs);                                                                           \
            CASE(P_UINT16_BIG, packs);                                                                       \
            CASE(P_INT32_BIG, packs);                                                                        \
        default: return -1;                                                                                  \
        }                                                                                                    \
    }

MOVER(ecgz_unpack_slot, 0)
MOVER(ecgz_pack_slot, 1)

/* Two signals in format 212, as most Holter recordings are, in loops that compilers vectorise. */
INLINE int64_t unpack_pairs(const uint8_t *restrict data, int32_t *restrict values, int64_t half,
                            int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        uint8_t middle = data[3 * i + 1], low = data[3 * i], other = data[3 * i + 2];
        values[i] = extend(half ? (middle & 0xF0u) << 4 | other : (uint32_t)middle << 8 | low, 12);
    }
    return 0;
}
DISPATCHED(unpack_pairs, (const uint8_t *data, int32_t *values, int64_t half, int64_t count),
           (data, values, half, count))

INLINE int64_t pack_pairs(uint8_t *restrict data, const int32_t *restrict first,
                          const int32_t *restrict second, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        data[3 * i] = (uint8_t)first[i];
        data[3 * i + 1] = (uint8_t)((first[i] >> 8 & 0x0F) | (second[i] >> 4 & 0xF0));
        data[3 * i + 2] = (uint8_t)second[i];
    }
    return 0;
}
DISPATCHED(pack_pairs, (uint8_t *data, const int32_t *first, const int32_t *second, int64_t count),
           (data, first, second, count))

/* The CRC of `bits` bits, 8 or 16, that FLAC uses: highest bit first, from zero. */
KERNEL ecgz_flac_crc(const uint8_t *data, int64_t size, int64_t bits) {
    uint16_t table[256], polynomial = bits == 8 ? 0x0700 : 0x8005, crc = 0;
    table[0] = 0;
    for (int byte = 1; byte < 256; byte++) {
        uint16_t half = table[byte / 2];
        table[byte] = (uint16_t)(half << 1 ^ ((half >> 15 ^ byte) & 1 ? polynomial : 0));
    }
    for (int64_t i = 0; i < size; i++) crc = (uint16_t)(crc << 8 ^ table[crc >> 8 ^ data[i]]);
    return crc >> (16 - bits);
}

KERNEL ecgz_put_columns(const int32_t *samples, int64_t leads, int64_t length, int32_t *table) {
    transpose_to_rows((const char *)samples, length, leads, length, sizeof *samples, (char *)table);
    return 0;
}
