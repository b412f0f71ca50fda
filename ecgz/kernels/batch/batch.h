/* Reads ordinary small archives straight into a batch's array. spec/container.md gives the format.

   This is a short cut, and no second reader: it declines whatever is unusual or wrong, and never says why.
   The caller then takes the plain path, which gives the same values or the error. */
#ifndef ECGZ_BATCH_H
#define ECGZ_BATCH_H

#include "../common/common.h"

enum { MOST_SIGNALS = 64, MOST_TRACKS = 32, MOST_COLUMNS = 64, MOST_DESCRIPTION = 2040 };
enum { MOST_VALUES = 1 << 18 }; /* in a block or a codebook; this bounds a thread's memory */

enum { HEAD = 0x80, LITERALS = 0x81, TAIL = 0x82, POINTER = 0x83, BLOCK = 0xA0, MODELLED_BLOCK = 0xB0 };
enum { BEAT_MODEL = 0xC1, VARIANTS = 16 };
enum { CODEBOOK = 1, PERIOD, AMPLITUDE, CODEWORD, CORRECTIONS = 7, SHAPE_WEIGHTS = 10, HUM };
enum {
    RESIDUAL = 6,
    DESCRIPTION = 16,
    BOUNDS = 17,
    FILES = 18,
    LITERAL_DATA = 19,
    QUALITY = 20,
    DIGEST = 21
};
enum { INDEX = 22, OFFSET = 24, XML_LITERALS = 26, SKIPPABLE = 0x40 };

/* Bytes that are read from the front. Reading past the end gives zeros and marks them as malformed. */
typedef struct {
    const uint8_t *at, *end;
    int is_malformed;
} Bytes;

typedef struct {
    int kind;
    uint32_t checksum;
    Bytes content;
} Chunk;

/* The required sections of a chunk, by type. */
typedef struct {
    uint64_t types;
    Bytes data[SKIPPABLE];
} Sections;

typedef struct {
    double gain, baseline;
    int64_t has_invalid, invalid, lowest, highest;
} Scale;

/* What an archive's head says. Its layout is its description without the record's name and the signals'
   scales: all that the choice of leads depends on, and equal in most records of a data set. */
typedef struct {
    int64_t layout_size; /* 0 if the archive is declined */
    uint8_t layout[MOST_DESCRIPTION];
    int64_t body_start, seed, has_files, needs_files;
    Scale scales[MOST_SIGNALS];
} Head;

/* A column is a stored lead, or half the sum of two with whole weights. A missing one has no leads. */
typedef struct {
    int64_t count, signals[2], leads[2], weights[2];
    double factor;
} Column;

typedef enum { FLOAT32, FLOAT64, INT32, INT16 } Type;

/* How archives of one layout become tables: `rows` samples of a track from `start` on, and then padding. */
typedef struct {
    int64_t track_count, widths[MOST_TRACKS], lengths[MOST_TRACKS];
    int64_t track, rate, start, rows, samples, type, leads_first, column_count;
    Column columns[MOST_COLUMNS];
} Plan;

INLINE int64_t size_of(Bytes bytes) { return bytes.end - bytes.at; }
INLINE uint64_t bit(int place) { return (uint64_t)1 << place; }

BEGIN_INTERNAL
Bytes take(Bytes *bytes, int64_t count);
uint8_t take_byte(Bytes *bytes);
int64_t take_varint(Bytes *bytes);

/* These return 0 to decline. A chunk's checksum continues from `seed`, unless it is a head. */
int take_chunk(Bytes *file, uint32_t seed, Chunk *chunk);
int split_sections(Bytes content, uint64_t known, Sections *sections);

/* Writes `count` rows of the table from `row` on. Lead n's samples start at `samples` + n × `stride`. */
int fill_rows(const Plan *plan, const Scale *scales, const int32_t *samples, int64_t stride, int64_t row,
              int64_t count, void *table);
void pad_rows(const Plan *plan, void *table);
END_INTERNAL

#endif
