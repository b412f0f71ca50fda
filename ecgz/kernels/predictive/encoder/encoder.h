/* Writes a predictive block. */
#ifndef ECGZ_ENCODER_ENCODER_H
#define ECGZ_ENCODER_ENCODER_H

#include "../block.h"

BEGIN_INTERNAL

/* Where a block goes, and how hard it is worked on. */
typedef struct {
    uint8_t *data;
    int64_t capacity, level;
    double fs;
    int slices; /* 0 for a block without */
} Output;

int64_t write_size(uint8_t *data, int64_t at, int64_t size);
void write_words(const uint16_t *words, int64_t count, uint8_t *restrict bytes);
void find_structure(Block *block);
int64_t encode_predictive(Block *block, Output output);

END_INTERNAL

#endif
