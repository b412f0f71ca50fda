/* A chunk of the native HDF5 filter: a header, predictive blocks and a checksum. See spec/hdf5-filter.md. */
#ifndef ECGZ_HDF5_CHUNK_H
#define ECGZ_HDF5_CHUNK_H

#include "codec.h"

/* The flags of a chunk's type. Its two lowest bits are the logarithm of a value's bytes. */
enum { CHUNK_SIGNED = 4, CHUNK_BIG_ENDIAN = 8, CHUNK_INTERLEAVED = 16 };

enum { CHUNK_DAMAGED = -20, CHUNK_TOO_NEW = -21, CHUNK_OTHER_SIZE = -22, CHUNK_NOT_REPRODUCED = -23 };

/* The filter's parameters, in the order in which HDF5 stores them. A user gives the first four, or fewer. */
typedef struct {
    uint32_t max_error; /* in counts */
    uint32_t level;     /* 0 default, 1 fast, 2 best */
    uint32_t rate;      /* Hz, or 0; it only helps to find mains hum */
    uint32_t time_axis; /* counted from 1, or 0 to choose it by the shape */
    uint32_t type, records, leads, length;
    uint32_t has_fill, fill; /* whether the user chose a fill value, and its bits */
} ChunkParameters;

/* The bytes of the values, or -1 if the shape or the type cannot be a chunk's. */
KERNEL ecgz_chunk_bytes(const ChunkParameters *parameters);

/* The most that ecgz_encode_chunk can write. */
KERNEL ecgz_chunk_capacity(const ChunkParameters *parameters);

/* Returns the chunk's size or a negative code. Each block is decoded and compared before it counts. */
KERNEL ecgz_encode_chunk(const ChunkParameters *parameters, const uint8_t *values, uint8_t *chunk);

/* Fills `values`, which must be exactly as many bytes as the chunk holds. Returns 0 or a negative code. */
KERNEL ecgz_decode_chunk(const uint8_t *chunk, int64_t size, uint8_t *values, int64_t value_bytes);

#endif
