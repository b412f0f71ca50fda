/* The predictive codec, a whole block at a time. spec/predictive.md, mapped.md, tabled.md and
   sliced.md give the formats.
   The calls need no Python, and are safe from many threads and on any bytes.
   They use vector instructions once ecgz_allow_vectors(1) has been called. */
#ifndef ECGZ_PREDICTIVE_CODEC_H
#define ECGZ_PREDICTIVE_CODEC_H

#include "../common/common.h"

/* A block has 1 to ECGZ_MAX_LEADS leads of at least one sample, and at most ECGZ_MAX_VALUES in all. */
enum { ECGZ_MAX_LEADS = 64, ECGZ_MAX_VALUES = 1 << 22 };

enum { ECGZ_FAST, ECGZ_DEFAULT, ECGZ_BEST };

/* The codec numbers of spec/blocks.md. */
enum { ECGZ_PREDICTIVE = 1, ECGZ_MAPPED = 3, ECGZ_TABLED = 4, ECGZ_SLICED = 5 };

enum {
    ECGZ_BAD_ARGUMENT = -2,
    ECGZ_NO_ROOM = -3,
    /* The rest say how a block is malformed. */
    ECGZ_CUT_SHORT = -4,
    ECGZ_BAD_STRUCTURE = -5,
    ECGZ_BAD_FILTER = -6,
    ECGZ_BAD_RELATION = -7,
    ECGZ_BAD_END = -8,
    ECGZ_BAD_MAPPING = -9,
    ECGZ_BAD_REMAINDERS = -10,
    ECGZ_BAD_SLICES = -11,
};

KERNEL ecgz_allow_vectors(int64_t allowed);

/* Codes `samples`, which are (leads, length), into `data`. Returns the size or a negative code: ECGZ_NO_ROOM
   if the block would take more than `capacity` bytes, so that the caller can store the samples instead.

   `template_signal` (leads, length) and `phases` (length) are both NULL if there is no template.
   `fs` is the sampling rate, which only helps to find mains hum; 0 if it is unknown.
   `*codec` is the newest codec that may be used, and becomes the one that was. */
KERNEL ecgz_encode_block(const int32_t *samples, int64_t leads, int64_t length,
                         const int32_t *template_signal, const uint8_t *phases, int64_t level, double fs,
                         int64_t *codec, uint8_t *data, int64_t capacity);

/* Fills `samples`, which are (leads, length). Returns 0 or a negative code.
   A block has no checksum: damaged bytes may decode to other samples. */
KERNEL ecgz_decode_block(int64_t codec, const uint8_t *data, int64_t size, const int32_t *template_signal,
                         const uint8_t *phases, int64_t leads, int64_t length, int32_t *samples);

/* Decodes `count` samples from `start` on, which are whole slices of a sliced block of `length` samples.
   The template and `samples` have only those. */
KERNEL ecgz_decode_slices(const uint8_t *data, int64_t size, const int32_t *template_signal,
                          const uint8_t *phases, int64_t leads, int64_t length, int64_t start, int64_t count,
                          int32_t *samples);

#endif
