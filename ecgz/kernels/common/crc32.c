/* The CRC-32 of zlib, by slicing: sixteen bytes at a time through as many tables. */
#include "crc32.h"

enum { SLICES = 16 };

static uint32_t tables[SLICES][256];

AT_LOAD(tabulate_crc32) {
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t entry = byte;
        for (int bit = 0; bit < 8; bit++) entry = entry & 1 ? (entry >> 1) ^ 0xEDB88320 : entry >> 1;
        tables[0][byte] = entry;
    }
    for (int slice = 1; slice < SLICES; slice++)
        for (int byte = 0; byte < 256; byte++)
            tables[slice][byte] = (tables[slice - 1][byte] >> 8) ^ tables[0][tables[slice - 1][byte] & 255];
}

uint32_t crc32_of(uint32_t seed, const uint8_t *bytes, int64_t size) {
    uint32_t crc = ~seed;
    for (; size >= SLICES; bytes += SLICES, size -= SLICES) {
        uint32_t next = 0;
        for (int at = 4; at < SLICES; at++) next ^= tables[SLICES - 1 - at][bytes[at]];
        for (int at = 0; at < 4; at++) next ^= tables[SLICES - 1 - at][bytes[at] ^ ((crc >> 8 * at) & 255)];
        crc = next;
    }
    for (; size > 0; bytes++, size--) crc = (crc >> 8) ^ tables[0][(crc ^ *bytes) & 255];
    return ~crc;
}
