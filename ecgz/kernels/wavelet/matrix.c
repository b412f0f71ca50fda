/* Reads a matrix: each row's step, the weights by which earlier rows predict it, and its coefficients. */
#include "wavelet.h"

enum { CODES_PER_OCTAVE = 128, LAST_CODE = 20 * CODES_PER_OCTAVE - 1, CODE_BITS = 12, COARSE_CODE_BITS = 8 };
enum { MOST_WEIGHT_BITS = 15 };
enum { MARGIN = 6 }; /* in values of the low band; the inverse transform carries a false edge four far */

/* What a basis function of unit energy gives as its coefficient, in 4096ths, by level. */
static const int32_t LOW_GAINS[] = {4096, 3594, 3053, 2628, 2279, 1981, 1723,
                                    1499, 1304, 1134, 986,  858,  746};
static const int32_t DETAIL_GAINS[] = {4616, 4165, 3494, 2989, 2587, 2248, 1954, 1700, 1479, 1286, 1119, 973};

KERNEL ecgz_band_gain(int64_t levels, int64_t band) {
    return band ? DETAIL_GAINS[levels - band] : LOW_GAINS[levels];
}

void read_row(Reader *reader, RowForm form, const int32_t *reference, int32_t *values) {
    form.layout.has_reference = reference != NULL;
    if (ecgz_code_row(&reader->state, reader->bytes, form.network, &form.layout, READ, values, reference,
                      form.phases, NULL, NULL))
        fail(reader->arena, ECGZ_NO_MEMORY);
}

/* The rows' fractional bits, 0 for one that is not predicted; then all their weights, and all their additions
   for the slow bands. */
typedef struct {
    int32_t *bits, *weights;
    int64_t weight_count;
} Predictors;

static Predictors read_predictors(Reader *reader, int64_t count) {
    Predictors predictors = {ZEROS(reader->arena, int32_t, count), NULL, 0};
    const int32_t *bits = read_integers(reader, count - 1, NULL, 0);
    for (int64_t row = 1; row < count; row++)
        if ((predictors.bits[row] = min32(bits[row - 1], MOST_WEIGHT_BITS))) predictors.weight_count += row;
    uint8_t *contexts = ZEROS(reader->arena, uint8_t, 2 * predictors.weight_count);
    memset(contexts + predictors.weight_count, 1, (size_t)predictors.weight_count);
    predictors.weights = read_integers(reader, 2 * predictors.weight_count, contexts, 1);
    return predictors;
}

VECTORISED(count_nonzero, (const int32_t *values, int64_t length, int32_t *count), (values, length, count)) {
    int32_t sum = 0;
    for (int64_t at = 0; at < length; at++) sum += values[at] != 0;
    *count = sum;
}

static int64_t band_start(int64_t length, int64_t levels, int64_t band) {
    return band ? ((length - 1) >> (levels + 1 - band)) + 1 : 0;
}

/* The stretch whose coefficients, transformed on their own, give a part exactly. */
static Part support_of(Part part, Layout layout) {
    const int64_t levels = layout.levels, start = max64((part.start >> levels) - MARGIN, 0) << levels;
    const int64_t stop = (((part.start + part.length) >> levels) + 1 + MARGIN) << levels;
    return (Part){start, min64(stop, layout.length) - start};
}

static void crop_bands(const int32_t *row, Layout layout, Part support, int32_t *cropped) {
    for (int64_t band = 0, levels = layout.levels; band <= levels; band++) {
        const int64_t first = band_start(support.length, levels, band);
        memcpy(cropped + first,
               row + band_start(layout.length, levels, band) +
                   (support.start >> (levels - max64(band - 1, 0))),
               (size_t)(band_start(support.length, levels, band + 1) - first) * sizeof *row);
    }
}

/* A row's reference is the last one before it that is not nearly empty beside the first. */
static void read_rows(Reader *reader, RowForm form, int64_t count, Part support, int32_t *matrix) {
    void *mark = reader->arena->newest;
    const int64_t length = form.layout.length;
    int32_t *whole_rows = support.length < length ? NEW(reader->arena, int32_t, 2 * length) : NULL;
    const int32_t *reference = NULL;
    int32_t first_count = 0, own_count;
    for (int32_t *kept = matrix; kept < matrix + count * support.length; kept += support.length) {
        int32_t *row = whole_rows ? whole_rows + (reference == whole_rows) * length : kept;
        read_row(reader, form, reference, memset(row, 0, (size_t)length * sizeof *row));
        count_nonzero(row, length, &own_count);
        if (kept == matrix) first_count = own_count;
        if (own_count >= first_count / 4) reference = row;
        if (whole_rows) crop_bands(row, form.layout, support, kept);
    }
    free_since(reader->arena, mark);
}

/* In 256ths. */
static int64_t band_step(int64_t code, int64_t levels, int64_t band, const int64_t *tilt) {
    code = clamp64(code + (tilt ? CODES_PER_OCTAVE / 4 * tilt[band] : 0), 0, LAST_CODE);
    return (((CODES_PER_OCTAVE + code % CODES_PER_OCTAVE) << code / CODES_PER_OCTAVE) *
            ecgz_band_gain(levels, band)) >>
           10;
}

int64_t read_matrix(Reader *reader, RowForm form, const int64_t *tilt, int64_t count, Part part,
                    int32_t *out) {
    Arena *arena = reader->arena;
    void *mark = arena->newest;
    const Part support = support_of(part, form.layout);
    const int64_t length = support.length, levels = form.layout.levels;
    int32_t *matrix = part.length < length ? NEW(arena, int32_t, count *length) : out;
    const int64_t shift = read_field(reader, 1) ? read_field(reader, 4) : 0;
    const int code_bits = form.layout.kind == RESIDUAL_ROW ? CODE_BITS : COARSE_CODE_BITS;
    int64_t *codes = NEW(arena, int64_t, count), *weights = NEW(arena, int64_t, 2 * count);
    for (int64_t row = 0; row < count; row++)
        codes[row] = min64(read_field(reader, code_bits) << (CODE_BITS - code_bits), LAST_CODE);
    Predictors predictors = read_predictors(reader, count);
    read_rows(reader, form, count, support, matrix);

    int64_t edges[MAX_LEVELS + 2], factors[MAX_LEVELS + 1];
    for (int64_t band = 0; band <= levels + 1; band++) edges[band] = band_start(length, levels, band);
    for (int64_t row = 0; row < count; row++) {
        int32_t *values = matrix + row * length;
        /* In place, values become coefficients: each is there once already, which is 256 of the factor. */
        for (int64_t band = 0; band <= levels; band++)
            factors[band] = band_step(codes[row], levels, band, tilt) - 256;
        ecgz_add_scaled(values, values, edges, factors, levels + 1, 8);
        if (!predictors.bits[row]) continue;
        for (int64_t earlier = 0; earlier < row; earlier++, predictors.weights++)
            weights[earlier] = *predictors.weights,
            weights[row + earlier] = predictors.weights[predictors.weight_count];
        ecgz_add_weighted_rows(values, matrix, weights, row, edges, levels + 1, predictors.bits[row]);
    }
    ecgz_wavelet(matrix, NEW(arena, int32_t, length), count, length, levels, 1);
    for (int64_t row = 0; matrix != out && row < count; row++)
        memcpy(out + row * part.length, matrix + row * length + part.start - support.start,
               (size_t)part.length * sizeof *out);
    free_since(arena, mark);
    return shift;
}

typedef struct {
    CoderState *state;
    uint8_t *bytes;
    RowForm form;
    const int64_t *tilt;
    int64_t count;
    int32_t *matrix;
} Call;

static int64_t decode(Arena *arena, const void *arguments) {
    const Call *call = arguments;
    Reader reader = {arena, *call->state, call->bytes};
    const int64_t shift = read_matrix(&reader, call->form, call->tilt, call->count,
                                      (Part){0, call->form.layout.length}, call->matrix);
    *call->state = reader.state;
    return shift;
}

/* As read_matrix; or ECGZ_NO_MEMORY. */
KERNEL ecgz_decode_matrix(CoderState *state, uint8_t *bytes, const Network *network, const Layout *layout,
                          const uint8_t *phases, const int64_t *tilt, int64_t count, int32_t *matrix) {
    return run_in_arena(decode, &(Call){state, bytes, {network, *layout, phases}, tilt, count, matrix});
}

int32_t *read_shifted(Reader *reader, RowForm form, const int64_t *tilt, int64_t count) {
    int32_t *matrix = NEW(reader->arena, int32_t, count *form.layout.length);
    const int64_t shift = read_matrix(reader, form, tilt, count, (Part){0, form.layout.length}, matrix);
    for (int64_t at = 0; shift && at < count * form.layout.length; at++)
        matrix[at] = (int32_t)((uint32_t)matrix[at] << shift);
    return matrix;
}
