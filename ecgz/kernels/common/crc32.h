#ifndef ECGZ_CRC32_H
#define ECGZ_CRC32_H

#include "common.h"

BEGIN_INTERNAL
/* As zlib's crc32: the checksum of the bytes, continued from `seed`. */
uint32_t crc32_of(uint32_t seed, const uint8_t *bytes, int64_t size);
END_INTERNAL

#endif
