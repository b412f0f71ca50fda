/* Decodes a span of one block: its template, with the hum of spec/beat-model.md, and then the block. */
#include "modelled.h"

#include "../beats/beats.h"
#include "../beats/model.h"
#include "../predictive/codec.h"

enum { WAVELET = 2, FREQUENCY_BITS = 24, QUARTER_TURN = 1 << (FREQUENCY_BITS - 2), MOST_TONES = 7 };

/* In 32768ths, by a polynomial of degree five. */
static int64_t sine_of(int64_t phase) {
    const int64_t folded = (phase + 3 * QUARTER_TURN) % (4 * QUARTER_TURN) - 2 * QUARTER_TURN;
    const int64_t x = (max64(folded, -folded) - QUARTER_TURN) >> (FREQUENCY_BITS - 17),
                  square = (x * x) >> 15;
    return (x * (51457 - ((square * (21041 - ((square * 2355) >> 15))) >> 15))) >> 15;
}

static void add_tones(const Span *span, int32_t *signal) {
    Arena *arena = span->arena;
    Reader reader = reader_of(arena, section_of(span->model, HUM));
    const int64_t segment = 1 << clamp64(bit_length((uint64_t)span->rate) - 1, 6, 14);
    const int64_t count = (span->length + segment - 1) / segment,
                  levels = clamp64(bit_length((uint64_t)count) - 2, 0, 8);
    for (int tone = 0; tone < MOST_TONES && read_field(&reader, 1); tone++) {
        const int64_t frequency = read_field(&reader, FREQUENCY_BITS - 1);
        const RowForm form =
            row_form(span->network, WEIGHTS_ROW, count, levels, 0, ZEROS(arena, uint8_t, count));
        int32_t *phasors = read_shifted(&reader, form, NULL, 2 * span->leads),
                *carrier = NEW(arena, int32_t, 2 * segment);
        for (int64_t at = 0; at < segment; at++)
            carrier[at] = (int32_t)sine_of(frequency * at + QUARTER_TURN),
            carrier[segment + at] = (int32_t)sine_of(frequency * at);
        /* Each phasor is turned to its own segment's phase. */
        for (int64_t at = 0; at < count; at++) {
            const int64_t cosine = sine_of(frequency * segment * at + QUARTER_TURN),
                          sine = sine_of(frequency * segment * at);
            for (int32_t *pair = phasors + at; pair < phasors + 2 * span->leads * count; pair += 2 * count) {
                const int64_t a = pair[0], b = pair[count];
                pair[0] = (int32_t)((a * cosine + b * sine + (1 << 14)) >> 15);
                pair[count] = (int32_t)((b * cosine - a * sine + (1 << 14)) >> 15);
            }
        }
        ecgz_add_tone(signal, span->leads, 0, span->length, carrier, segment, phasors, count);
    }
}

static int64_t decode(Arena *arena, const void *arguments) {
    Span span = *(const Span *)arguments;
    span.arena = arena;
    int32_t *signal = span.model ? NEW(arena, int32_t, span.leads *span.length) : NULL;
    uint8_t *phases = span.model ? NEW(arena, uint8_t, span.length) : NULL, is_lossy[ECGZ_MAX_LEADS];
    if (span.model) {
        void *mark = arena->newest;
        const BeatSections beats = {arena,
                                    span.network,
                                    section_of(span.model, CODEBOOK),
                                    section_of(span.model, PERIOD),
                                    section_of(span.model, AMPLITUDE),
                                    section_of(span.model, CODEWORD),
                                    section_of(span.model, SHAPE_WEIGHTS),
                                    span.leads,
                                    span.length,
                                    span.rate,
                                    MOST_VALUES};
        render_beats(&beats, signal, phases);
        add_tones(&span, signal);
        free_since(arena, mark);
    }
    const Section residual = section_of(span.block, RESIDUAL);
    if (span.codec != WAVELET)
        return span.block->types == bit(RESIDUAL)
                   ? ecgz_decode_block(span.codec, residual.bytes, residual.size, signal, phases, span.leads,
                                       span.length, span.samples)
                   : DECLINED;
    const WaveletBlock block = {span.network, residual,    section_of(span.block, CORRECTIONS),
                                span.leads,   span.length, span.rate,
                                span.ranges,  signal,      phases,
                                span.samples, is_lossy,    {0, span.length}};
    return read_wavelet_block(arena, &block) == span.leads ? 0 : DECLINED;
}

int decode_span(Span span) { return span.leads <= ECGZ_MAX_LEADS && !run_in_arena(decode, &span); }
