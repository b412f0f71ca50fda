/* Reads the beats, the codebook and the weights of a beat model. */
#include <math.h>

#include "beats.h"
#include "model.h"

enum { MIN_BEAT_SAMPLES = 8, MAX_COMPONENTS = 31, MAX_CODEBOOK_LEVELS = 10, LEVELS_PER_CODE = 3 };
enum { MAX_CODEBOOK_VALUES = 1 << 22 };
enum { FINE_BITS = 20, WEIGHT_BITS = 14, HANDOVER = 159, FAR_AWAY = 1 << 24, PHASE_EDGES = 32 };

/* Milliseconds from R at which phases 1 to 31 begin, and the last ends. */
static const int16_t PHASE_TIMES[PHASE_EDGES] = {-400, -300, -240, -200, -165, -130, -100, -76, -58, -45, -35,
                                                 -27,  -20,  -14,  -8,   -3,   3,    8,    14,  20,  27,  36,
                                                 48,   64,   85,   115,  160,  215,  275,  340, 420, 600};

typedef struct {
    int64_t count, classes, *positions; /* in sixteenths of a sample */
    int32_t *labels;                    /* `classes` stands for none */
    int32_t sizes[64];                  /* of the classes */
} Beats;

typedef struct {
    int64_t before, window, shift, most_vectors;
    int64_t firsts[64]; /* each codeword's place among the vectors, and then the number of vectors */
    int32_t *vectors;   /* (vectors, leads, window) */
} Codebook;

static int32_t *clamped(int32_t *values, int64_t count, int32_t low, int32_t high) {
    for (int64_t at = 0; at < count; at++) values[at] = min32(max32(values[at], low), high);
    return values;
}

static void read_positions(const BeatSections *span, const int32_t *time_steps, Beats *beats) {
    Arena *arena = span->arena;
    Reader reader = reader_of(arena, span->period);
    const int64_t count = beats->count, first = read_number(&reader), typical = read_number(&reader);
    const int64_t order = read_field(&reader, 4), has_timings = read_field(&reader, 1);
    if (order > HISTORY || typical > 1 << 22) fail(arena, ECGZ_BAD_PERIODS);
    const int32_t *stated = clamped(read_integers(&reader, order, NULL, 1), order, -256, 256);
    int64_t weights[HISTORY] = {0}, *steps = NEW(arena, int64_t, count);
    for (int64_t at = 0; at < order; at++) weights[at] = stated[at];
    uint8_t *contexts = NEW(arena, uint8_t, count);
    for (int64_t beat = 0; beat < count; beat++)
        contexts[beat] = (uint8_t)beats->labels[beat], steps[beat] = time_steps[beats->labels[beat]] + 1;
    int32_t *timings = has_timings ? clamped(read_integers(&reader, count, contexts, 0), count, 0, 2)
                                   : ZEROS(arena, int32_t, count);
    for (int64_t beat = 0; beat < count; beat++) {
        const int follows_unusual = beat && timings[beat - 1];
        contexts[beat] = (uint8_t)(4 * min32(contexts[beat], 7) + (timings[beat]     ? timings[beat]
                                                                   : follows_unusual ? 3
                                                                                     : 0));
    }
    int32_t *errors = ZEROS(arena, int32_t, count);
    read_row(&reader, row_form(span->network, PERIODS_ROW, count, 0, 0, contexts), NULL, errors);
    beats->positions = NEW(arena, int64_t, count);
    beats->positions[0] = first;
    ecgz_code_periods(beats->positions, timings, errors, steps, count, 16 * typical, weights, 0, NULL);
}

static Beats read_beats(const BeatSections *span) {
    Reader reader = reader_of(span->arena, span->codeword);
    Beats beats = {.count = read_number(&reader)};
    beats.classes = read_field(&reader, 6);
    if (!beats.count || beats.count > span->length / MIN_BEAT_SAMPLES + 1)
        fail(span->arena, ECGZ_TOO_MANY_BEATS);
    const int32_t *time_steps =
        clamped(read_integers(&reader, beats.classes + 1, NULL, 0), beats.classes + 1, 0, 65535);
    beats.labels = beats.classes ? clamped(read_integers(&reader, beats.count, NULL, 0), beats.count, 0,
                                           (int32_t)beats.classes)
                                 : ZEROS(span->arena, int32_t, beats.count);
    for (int64_t beat = 0; beat < beats.count; beat++) beats.sizes[beats.labels[beat]]++;
    read_positions(span, time_steps, &beats);
    return beats;
}

static void mark_phases(const BeatSections *span, const int64_t *peaks, int64_t count, int64_t length,
                        uint8_t *phases) {
    int64_t edges[PHASE_EDGES], *handovers = NEW(span->arena, int64_t, count);
    for (int edge = 0; edge < PHASE_EDGES; edge++) /* a second is added, so that the division rounds down */
        edges[edge] = ((PHASE_TIMES[edge] + 1000) * span->rate + 500) / 1000 - span->rate;
    for (int64_t beat = 0; beat + 1 < count; beat++)
        handovers[beat] = peaks[beat] + ((HANDOVER * (peaks[beat + 1] - peaks[beat])) >> 8);
    ecgz_mark_phases(phases, 0, length, peaks, handovers, count, edges);
}

/* Undoes each codeword's stored gain of the square root of its beats, and adds the first where it is
 * inherited. */
static void restore_codewords(const Beats *beats, const int32_t *inherits, int64_t size,
                              const Codebook *book) {
    int32_t *const first = book->vectors;
    for (int64_t label = 0; label < beats->classes; label++) {
        const int64_t factor = (16 << FINE_BITS) / (int64_t)sqrt(256.0 * max32(beats->sizes[label], 1));
        int32_t *codeword = first + book->firsts[label] * size;
        for (int64_t at = 0; at < size; at++)
            codeword[at] = (int32_t)((codeword[at] * factor + (1 << (FINE_BITS - 1))) >> FINE_BITS);
        for (int64_t at = 0; label && inherits[label - 1] && at < size; at++)
            codeword[at] = wrapping_sum(codeword[at], first[at]);
    }
}

static Codebook read_codebook(const BeatSections *span, const Beats *beats) {
    Arena *arena = span->arena;
    Reader reader = reader_of(arena, span->codebook);
    const int64_t levels = read_field(&reader, 4), units = read_field(&reader, 4), window = units << levels;
    if (levels < 1 || levels > MAX_CODEBOOK_LEVELS || units < 2) fail(arena, ECGZ_BAD_WINDOW);
    const int32_t *numbers = read_integers(&reader, beats->classes + 1, NULL, 0);
    Codebook book = {.before = window * 25 / 64, .window = window, .shift = min32(numbers[0], 15)};
    for (int64_t label = 0; label < beats->classes; label++) {
        const int64_t vectors = 1 + min32(numbers[label + 1], MAX_COMPONENTS);
        book.firsts[label + 1] = book.firsts[label] + vectors,
                            book.most_vectors = max64(book.most_vectors, vectors);
    }
    const int32_t *inherits = read_integers(&reader, beats->classes - 1, NULL, 0),
                  *changes = read_integers(&reader, levels, NULL, 1);
    int64_t tilt[MAX_LEVELS + 1] = {0};
    for (int64_t band = levels - 1; band >= 0; band--) tilt[band] = tilt[band + 1] - changes[band];

    const int64_t count = book.firsts[beats->classes], length = count * window;
    if (span->leads * length > span->most_codebook_values) fail(arena, ECGZ_LARGE_CODEBOOK);
    uint8_t *phases = NEW(arena, uint8_t, length);
    mark_phases(span, &book.before, 1, window, phases);
    for (int64_t vector = 1; vector < count; vector++)
        memcpy(phases + vector * window, phases, (size_t)window);
    const RowForm form =
        row_form(span->network, CODEBOOK_ROW, length, levels, bit_length((uint64_t)span->rate), phases);
    const int32_t *rows = read_shifted(&reader, form, tilt, span->leads);
    book.vectors = NEW(arena, int32_t, span->leads *length);
    for (int64_t lead = 0; lead < span->leads; lead++)
        for (int64_t vector = 0; vector < count; vector++, rows += window)
            memcpy(book.vectors + (vector * span->leads + lead) * window, rows,
                   (size_t)window * sizeof *rows);
    restore_codewords(beats, inherits, span->leads * window, &book);
    return book;
}

/* The gains of a class's `count` beats. */
static int32_t *read_gains(Reader *reader, int32_t step, int64_t count) {
    const int32_t *form = step ? read_integers(reader, 2, NULL, 1) : (const int32_t[]){0, 0};
    int32_t *gains = step ? read_integers(reader, count, NULL, 1) : ZEROS(reader->arena, int32_t, count);
    for (int64_t at = 0, sum = 0; at < count; at++) {
        sum = form[0] ? sum + gains[at] : gains[at];
        gains[at] = (int32_t)(256 + step * clamp64(form[1] + sum, -4096, 4096)) * (1 << (WEIGHT_BITS - 8));
    }
    return gains;
}

static int32_t *read_component_weights(const BeatSections *span, Reader *reader, int64_t count) {
    const int64_t levels = LEVELS_PER_CODE * read_field(reader, 2);
    if (count < 1 << levels) fail(span->arena, ECGZ_BAD_WEIGHTS);
    const RowForm form =
        row_form(span->network, WEIGHTS_ROW, count, levels, 0, ZEROS(span->arena, uint8_t, count));
    int32_t *weights = read_shifted(reader, form, NULL, 1);
    for (int64_t at = 0; at < count; at++)
        weights[at] =
            wrapping_sum(weights[at], 1 << (FINE_BITS - WEIGHT_BITS - 1)) >> (FINE_BITS - WEIGHT_BITS);
    return weights;
}

/* (beats, most vectors) */
static int32_t *read_weights(const BeatSections *span, const Beats *beats, const Codebook *book) {
    Reader amplitudes = reader_of(span->arena, span->amplitude);
    Reader components = reader_of(span->arena, span->shape_weights);
    const int32_t *steps =
        clamped(read_integers(&amplitudes, beats->classes, NULL, 0), beats->classes, 0, 256);
    int32_t *weights = ZEROS(span->arena, int32_t, beats->count * book->most_vectors);
    for (int32_t label = 0; label < beats->classes; label++)
        for (int64_t vector = 0; vector < book->firsts[label + 1] - book->firsts[label]; vector++) {
            const int32_t *own = vector ? read_component_weights(span, &components, beats->sizes[label])
                                        : read_gains(&amplitudes, steps[label], beats->sizes[label]);
            for (int64_t beat = 0; beat < beats->count; beat++)
                if (beats->labels[beat] == label) weights[beat * book->most_vectors + vector] = *own++;
        }
    return weights;
}

/* Each beat fades in and out about its handovers. */
static Beat *beat_table(Arena *arena, const Beats *beats, const Codebook *book) {
    Beat *table = NEW(arena, Beat, beats->count);
    int64_t earlier = ((beats->positions[0] + 8) >> 4) - FAR_AWAY;
    for (int64_t beat = 0; beat <= beats->count; beat++) {
        const int64_t peak = beat < beats->count ? (beats->positions[beat] + 8) >> 4 : earlier + FAR_AWAY;
        const int64_t handover = earlier + ((HANDOVER * (peak - earlier)) >> 8);
        const int64_t half = clamp64((peak - earlier) / 10, 1, max64(book->window >> 4, 1)),
                      slope = 32767 / half + 1;
        if (beat)
            table[beat - 1].stop = min64(handover + half, earlier - book->before + book->window),
                         table[beat - 1].fall = slope;
        if (beat == beats->count) break;
        const int32_t label = beats->labels[beat];
        table[beat] =
            (Beat){.origin = beats->positions[beat] - 16 * book->before,
                   .start = max64(handover - half, peak - book->before),
                   .rise = slope,
                   .first_vector = book->firsts[label],
                   .vectors = label < beats->classes ? book->firsts[label + 1] - book->firsts[label] : 0};
        earlier = peak;
    }
    return table;
}

void render_beats(const BeatSections *span, int32_t *signal, uint8_t *phases) {
    const Beats beats = read_beats(span);
    int64_t *peaks = NEW(span->arena, int64_t, beats.count);
    for (int64_t beat = 0; beat < beats.count; beat++)
        peaks[beat] = min64((beats.positions[beat] + 8) >> 4, span->length - 1);
    mark_phases(span, peaks, beats.count, span->length, phases);
    if (!beats.classes) {
        memset(signal, 0, (size_t)(span->leads * span->length) * sizeof *signal);
        return;
    }
    const Codebook book = read_codebook(span, &beats);
    ecgz_place_beats(signal, span->leads, 0, span->length, beat_table(span->arena, &beats, &book),
                     beats.count, book.vectors, book.firsts[beats.classes], book.window,
                     read_weights(span, &beats, &book), book.most_vectors, book.shift);
}

typedef struct {
    BeatSections span;
    int64_t wants_codebook, capacity;
    uint8_t *out;
} Load;

/* Appends to the output if there is room, and returns where it then ends. */
static int64_t append(const Load *call, int64_t at, const void *items, int64_t count, int64_t item_bytes) {
    if (count && at + count * item_bytes <= call->capacity)
        memcpy(call->out + at, items, (size_t)(count * item_bytes));
    return at + count * item_bytes;
}

static int64_t load(Arena *arena, const void *arguments) {
    const Load *call = arguments;
    BeatSections span = call->span;
    span.arena = arena;
    const Beats beats = read_beats(&span);
    const int has_book = call->wants_codebook && beats.classes;
    const Codebook book =
        has_book ? read_codebook(&span, &beats) : (Codebook){.window = 1, .most_vectors = 1};
    const int64_t placed = has_book ? beats.count : 0, vectors = book.firsts[beats.classes];
    const int64_t sizes[] = {beats.count,       beats.classes, placed,      vectors,
                             book.most_vectors, book.window,   book.before, book.shift};
    int64_t at = append(call, 0, sizes, 1, sizeof sizes);
    at = append(call, at, book.firsts, beats.classes, sizeof(int64_t));
    at = append(call, at, beats.positions, beats.count, sizeof(int64_t));
    at = append(call, at, has_book ? beat_table(arena, &beats, &book) : NULL, placed, sizeof(Beat));
    at = append(call, at, beats.labels, beats.count, sizeof(int32_t));
    at = append(call, at, has_book ? read_weights(&span, &beats, &book) : NULL, placed * book.most_vectors,
                sizeof(int32_t));
    return append(call, at, book.vectors, vectors * span.leads * book.window, sizeof(int32_t));
}

/* Writes a model's sizes and then its arrays to `out`. Returns the bytes needed, which may exceed `capacity`.
   `sections` are those of BeatSections, joined, and `sizes` says how long each is. */
KERNEL ecgz_load_beats(const Network *network, const uint8_t *sections, const int64_t *sizes, int64_t leads,
                       int64_t length, int64_t rate, int64_t wants_codebook, uint8_t *out, int64_t capacity) {
    Section parts[5];
    for (int part = 0; part < 5; sections += sizes[part++]) parts[part] = (Section){sections, sizes[part]};
    const Load call = {{NULL, network, parts[0], parts[1], parts[2], parts[3], parts[4], leads, length, rate,
                        MAX_CODEBOOK_VALUES},
                       wants_codebook,
                       capacity,
                       out};
    return run_in_arena(load, &call);
}
