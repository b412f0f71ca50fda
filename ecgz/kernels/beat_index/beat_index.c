/* The entropy coder of the beat index (spec/beat-index.md). Each routine serves both directions. */
#include "beat_index.h"

#include "../integers/binary_coder.h"

enum { LONGEST = 23, ACTIVITIES = 6, CHANGES = 4, INTERVAL_CONTEXTS = 12, SLOWEST = 120 };

/* An adaptive chance of a 1, whose rate falls from 1/8 to 1/128 as decisions are counted. */
typedef struct {
    uint16_t one, count;
} BitModel;

/* The unary digits of an Elias gamma code's length. */
typedef BitModel LengthModel[LONGEST];

INLINE int code_modelled(Coder *coder, int decoding, BitModel *model, int bit) {
    bit = code_bit(coder, decoding, model->one, bit);
    int rate = bit_length(model->count + 8u) - 1;
    model->one =
        (uint16_t)(bit ? model->one + ((65536 - model->one) >> rate) : model->one - (model->one >> rate));
    model->count += model->count < SLOWEST;
    return bit;
}

/* Starts a model for integers of about `quarters` / 4 bits. Short records have no time to learn one. */
static void expect(LengthModel model, int quarters) {
    for (int length = 0; length < LONGEST; length++)
        model[length] = (BitModel){(uint16_t)(4096 * clamp64(6 + quarters - 4 * length, 2, 15)), 0};
}

INLINE int32_t code_gamma(Coder *coder, int decoding, LengthModel model, int32_t value) {
    uint32_t size = value < 0 ? -(uint32_t)value : (uint32_t)value;
    int wanted = size ? bit_length(size) : 0, length = 0;
    while (length < LONGEST && code_modelled(coder, decoding, model + length, wanted > length)) length++;
    if (!length) return 0;
    int32_t coded = (int32_t)((1u << (length - 1)) | code_raw(coder, decoding, length - 1, size));
    return code_raw(coder, decoding, 1, value < 0) ? -coded : coded;
}

/* R peaks, by DPCM of their intervals. Returns -1 unless they rise and lie within `length` samples. */
KERNEL ecgz_code_index_peaks(CoderState *state, uint8_t *bytes, int64_t *peaks, int64_t count,
                             int64_t length) {
    if (count < 1 || length < 1 || length > 1 << 22) return -1;
    LengthModel models[INTERVAL_CONTEXTS];
    for (int context = 0; context < INTERVAL_CONTEXTS; context++) expect(models[context], 3 * context + 5);
    Coder coder = resume_coder(state, bytes);
    int decoding = (int)state->decoding;
    int64_t usual = length / count, recent[3] = {usual, usual, usual};
    int context = (int)min64(bit_length((uint64_t)(usual / 16 + 1)), INTERVAL_CONTEXTS - 1);
    peaks[0] =
        usual / 2 + code_gamma(&coder, decoding, models[(int)min64(context + 3, INTERVAL_CONTEXTS - 1)],
                               (int32_t)(peaks[0] - usual / 2));
    if (peaks[0] < 0 || peaks[0] >= length) return -1;
    for (int64_t i = 1; i < count; i++) {
        int64_t median = clamp64(recent[0], min64(recent[1], recent[2]), max64(recent[1], recent[2]));
        int64_t residual =
            code_gamma(&coder, decoding, models[context], (int32_t)(peaks[i] - peaks[i - 1] - median));
        int64_t interval = median + residual;
        peaks[i] = peaks[i - 1] + interval;
        if (interval < 1 || peaks[i] >= length) return -1;
        recent[2] = i > 1 ? recent[1] : interval, recent[1] = i > 1 ? recent[0] : interval,
        recent[0] = interval;
        context = (int)min64((context + bit_length((uint64_t)(2 * max64(residual, -residual) + 1))) / 2,
                             INTERVAL_CONTEXTS - 1);
    }
    suspend_coder(&coder, state);
    return 0;
}

typedef struct {
    BitModel wide[CLASSES][2], kept[2][2];
    LengthModel shift, plain[ORDERS], residual[ACTIVITIES][CHANGES];
} Models;

static void start_models(Models *models) {
    for (int flag = 0; flag < 2; flag++) {
        for (int kind = 0; kind < CLASSES; kind++)
            models->wide[kind][flag] = (BitModel){flag ? 40960 : 4096, 0};
        models->kept[0][flag] = models->kept[1][flag] = (BitModel){flag ? 61440 : 49152, 0};
    }
    expect(models->shift, 4);
    for (int n = 0; n < ORDERS; n++) expect(models->plain[n], n ? 9 - n : 16);
    for (int activity = 0; activity < ACTIVITIES; activity++)
        for (int changes = 0; changes < CHANGES; changes++)
            expect(models->residual[activity][changes], 2 * activity + changes - 6);
}

/* Returns 0 if a field is out of its range. */
INLINE int code_shape(Coder *coder, int decoding, Models *models, const History *history, Descriptor *beat) {
    int is_kept =
        history->is_used && code_modelled(coder, decoding, &models->kept[beat->wide][history->was_kept],
                                          keeps_basis(history, beat));
    beat->scale = is_kept ? history->scale : (int32_t)code_raw(coder, decoding, 3, (uint32_t)beat->scale);
    beat->shift = is_kept ? history->shift : code_gamma(coder, decoding, models->shift, beat->shift);
    for (int n = 0, changes = 0; n < ORDERS; n++) {
        int32_t base = is_kept ? predicted(history, n) : 0;
        int activity = min32(bit_length((uint64_t)history->activity[n] + 1) - 1, ACTIVITIES - 1);
        BitModel *model = is_kept ? models->residual[activity][changes] : models->plain[n];
        int32_t residual = code_gamma(coder, decoding, model, beat->coefficients[n] - base);
        changes += residual && changes < CHANGES - 1;
        beat->coefficients[n] = base + residual;
        if (base + residual < -MOST_COEFFICIENT || base + residual > MOST_COEFFICIENT) return 0;
    }
    return beat->shift >= -MOST_SHIFT && beat->shift <= MOST_SHIFT;
}

INLINE int64_t code_descriptors(CoderState *state, int decoding, uint8_t *bytes, Descriptor *beats,
                                const int64_t *codewords, int64_t count) {
    Models models;
    History histories[CLASSES][2] = {0};
    uint8_t was_wide[CLASSES] = {0};
    start_models(&models);
    Coder coder = resume_coder(state, bytes);
    for (Descriptor *beat = beats; beat < beats + count; beat++) {
        int kind = class_of(*codewords++);
        beat->wide = code_modelled(&coder, decoding, &models.wide[kind][was_wide[kind]], beat->wide != 0);
        was_wide[kind] = (uint8_t)beat->wide;
        if (!code_shape(&coder, decoding, &models, &histories[kind][beat->wide], beat)) return -1;
        remember(&histories[kind][beat->wide], beat);
    }
    suspend_coder(&coder, state);
    return 0;
}

/* Returns -1 if a field is out of its range. A decoder's `beats` start as zeros. */
KERNEL ecgz_code_index_descriptors(CoderState *state, uint8_t *bytes, Descriptor *beats,
                                   const int64_t *codewords, int64_t count) {
    return state->decoding ? code_descriptors(state, 1, bytes, beats, codewords, count)
                           : code_descriptors(state, 0, bytes, beats, codewords, count);
}
