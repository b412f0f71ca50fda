/* Reads the beats of a span's model: spec/beat-model.md, but for its Hermite and hum sections. */
#ifndef ECGZ_BEAT_MODEL_H
#define ECGZ_BEAT_MODEL_H

#include "../wavelet/wavelet.h"

enum {
    ECGZ_TOO_MANY_BEATS = -31,
    ECGZ_BAD_PERIODS = -32,
    ECGZ_BAD_WINDOW = -33,
    ECGZ_LARGE_CODEBOOK = -34,
    ECGZ_BAD_WEIGHTS = -35,
};

typedef struct {
    Arena *arena;
    const Network *network;
    Section codebook, period, amplitude, codeword, shape_weights;
    int64_t leads, length, rate, most_codebook_values;
} BeatSections;

BEGIN_INTERNAL

/* Fills a whole span's template, (leads, length) and (length). */
void render_beats(const BeatSections *span, int32_t *signal, uint8_t *phases);

END_INTERNAL

#endif
