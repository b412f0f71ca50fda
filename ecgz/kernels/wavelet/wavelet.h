/* The wavelet codec's decoder, from rows to whole blocks: spec/matrix.md and spec/blocks.md. */
#ifndef ECGZ_WAVELET_H
#define ECGZ_WAVELET_H

#include "../integers/reader.h"
#include "network.h"

enum { MAX_LEVELS = 12, ECGZ_BAD_WAVELET_BLOCK = -20 };
enum RowKind { RESIDUAL_ROW, CODEBOOK_ROW, WEIGHTS_ROW, PERIODS_ROW, CORRECTIONS_ROW };
enum Task { WRITE, READ, ESTIMATE, WRITE_TRACE };

/* Filled by the caller as six int64. */
typedef struct {
    int64_t length, levels, kind, octave, trellis, has_reference;
} Layout;

/* All that the coder knows of a row apart from its values. */
typedef struct {
    const Network *network;
    Layout layout;
    const uint8_t *phases;
} RowForm;

typedef struct {
    int64_t start, length;
} Part;

/* The values that a lead may take. `invalid` is outside 32 bits if it has no invalid code. */
typedef struct {
    int64_t lowest, highest, invalid;
} LeadRange;

typedef struct {
    const Network *network;
    Section residual, corrections;
    int64_t leads, length, rate;
    const LeadRange *ranges;
    const int32_t *template_signal; /* of the part; NULL, as is the next, if there is no template */
    const uint8_t *phases;
    int32_t *samples; /* receives the part of each lossy lead, one after another */
    uint8_t *is_lossy;
    Part part;
} WaveletBlock;

INLINE RowForm row_form(const Network *network, enum RowKind kind, int64_t length, int64_t levels,
                        int64_t octave, const uint8_t *phases) {
    return (RowForm){network, {length, levels, kind, octave, kind < PERIODS_ROW, 0}, phases};
}

/* rows.c */
KERNEL ecgz_code_row(CoderState *state, uint8_t *bytes, const Network *network, const Layout *layout,
                     int64_t task, int32_t *values, const int32_t *reference, const uint8_t *phases,
                     int16_t *output, int16_t *group_logits);

/* transform.c */
KERNEL ecgz_wavelet(int32_t *rows, int32_t *scratch, int64_t count, int64_t length, int64_t levels,
                    int64_t inverse);
KERNEL ecgz_add_scaled(int32_t *total, const int32_t *source, const int64_t *edges, const int64_t *factors,
                       int64_t bands, int64_t bits);
KERNEL ecgz_add_weighted_rows(int32_t *total, const int32_t *rows, const int64_t *weights, int64_t count,
                              const int64_t *edges, int64_t bands, int64_t bits);
KERNEL ecgz_round_to_counts(int32_t *row, const int32_t *model, int64_t length, int64_t shift, int64_t offset,
                            int64_t low, int64_t high);

BEGIN_INTERNAL

/* matrix.c. `values` are zeros, and `reference` may be NULL. */
void read_row(Reader *reader, RowForm form, const int32_t *reference, int32_t *values);
/* Fills a part of `count` rows, and returns the bits by which they are still to be shifted up. `tilt` may be
   NULL. */
int64_t read_matrix(Reader *reader, RowForm form, const int64_t *tilt, int64_t count, Part part,
                    int32_t *matrix);
/* As read_matrix, but returns whole rows at their true size. */
int32_t *read_shifted(Reader *reader, RowForm form, const int64_t *tilt, int64_t count);

/* block.c. Returns the number of lossy leads. */
int64_t read_wavelet_block(Arena *arena, const WaveletBlock *block);

END_INTERNAL

#endif
