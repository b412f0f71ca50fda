/* Codes one row of quantised wavelet coefficients, band by band from coarse to fine. */
#include <stdlib.h>

#include "binary_coder.h"
#include "network.h"
#include "trellis.h"

enum { PHASES = 32, MARGIN = 8, LARGEST_SEEN = 16383, HOLD = 16, TRACE = 48 };
enum Task { WRITE, READ, PRICE, WRITE_TRACE };

static const int32_t CLASS_START[CLASSES] = {0,  1,  2,  3,  4,  5,   6,   8,   10,   12,   16,   20,
                                             24, 32, 48, 64, 96, 128, 256, 512, 1024, 2048, 4096, 8192};

/* Filled by the caller as eight int64. */
typedef struct {
    int64_t length, levels, kind, octave, period, trellis, has_reference, has_guide;
} Layout;

typedef struct {
    int32_t count, recent, mean;
} PhaseMemory;

/* A band's values, limited to LARGEST_SEEN, with zeros for MARGIN places on both sides. */
typedef int16_t *Band;

typedef struct {
    Band own, parent, grandparent, reference, guide;
    const uint8_t *phases;
    int64_t length, depth, level, lag;
    int32_t averages[3], reference_mean, parent_mean, agreement;
    PhaseMemory memory[PHASES], parent_memory[PHASES];
    int32_t sign_weights[HINTS];
} Context;

/* About 16 log2(1 + value) */
INLINE int16_t level_of(uint32_t value) {
    int top = bit_length((uint64_t)value + 1) - 1;
    return (int16_t)(16 * top + (((uint64_t)value + 1) << 4 >> top) - 16);
}

INLINE uint32_t size_at(const int16_t *band, int64_t at) { return (uint32_t)abs(band[at]); }

INLINE uint32_t sum_sizes(const int16_t *band, int64_t start, int count) {
    uint32_t sum = 0;
    for (int k = 0; k < count; k++) sum += size_at(band, start + k);
    return sum;
}

INLINE int phase_at(const Context *c, const Layout *layout, int64_t i) {
    int64_t centre = c->depth ? (2 * i + 1) << (c->level - 1) : i << c->level;
    return c->phases[min64(centre, layout->length - 1)] % PHASES;
}

INLINE void gather_inputs(const Context *c, const Layout *layout, int64_t i, int phase, int16_t *in) {
    int64_t up = i >> 1, toward = i & 1 ? 1 : -1;
    const PhaseMemory *memory = &c->memory[phase];
    for (int k = 0; k < 4; k++) in[k] = level_of(2 * size_at(c->own, i - 1 - k));
    in[4] = level_of((uint32_t)c->averages[0] >> 12);
    in[5] = level_of((uint32_t)c->averages[1] >> 10);
    in[6] = level_of((uint32_t)c->averages[2] >> 6);
    in[7] = level_of((uint32_t)memory->recent >> 12);
    in[8] = level_of((uint32_t)memory->mean >> 7);
    in[9] = level_of((uint32_t)memory->count);
    in[10] = level_of((uint32_t)min64(i, 4095));
    in[11] = level_of(2 * size_at(c->parent, up));
    in[12] = level_of(2 * size_at(c->parent, up + toward));
    in[13] = level_of(2 * size_at(c->parent, up - toward));
    in[14] = level_of(sum_sizes(c->parent, up - 7, 6));
    in[15] = level_of(sum_sizes(c->parent, up + 2, 6));
    in[16] = level_of((uint32_t)c->parent_memory[phase].mean >> 7);
    in[17] = level_of((uint32_t)c->parent_mean >> 6);
    in[18] = level_of(sum_sizes(c->grandparent, (i >> 2) - 1, 3) + size_at(c->grandparent, i >> 2));
    int64_t at = i < c->lag ? -MARGIN / 2 : i - c->lag;
    for (int k = 0; k < 3; k++) in[19 + k] = level_of(size_at(c->guide, at - 1 + k));
    in[22] = level_of(2 * size_at(c->reference, i));
    in[23] = level_of(size_at(c->reference, i - 1) + size_at(c->reference, i + 1));
    in[24] = level_of(sum_sizes(c->reference, i - 4, 9));
    in[25] = level_of((uint32_t)c->reference_mean >> 6);
    in[26] = (int16_t)(16 * clamp64(layout->octave - c->level, -8, 8));
    in[27] = (int16_t)(32 * min64(c->depth, 3));
    in[28] = (int16_t)(32 * (c->depth == 0));
    in[29] = (int16_t)(32 * layout->has_reference);
    in[30] = (int16_t)(32 * (layout->has_guide || (c->lag && i >= c->lag)));
    in[31] = (int16_t)(8 * abs(phase - PHASES / 2));
}

/* Where all is still, the network is asked only now and then. */
INLINE int is_quiet(const Context *c, int64_t i, int phase, int zeros) {
    int64_t up = i >> 1;
    return zeros >= 8 && c->memory[phase].mean < 1 << 11 && !c->lag &&
           !(c->parent[up - 1] | c->parent[up] | c->parent[up + 1] | c->reference[i]) && size_at(c->guide, i) < 2;
}

INLINE void follow(int32_t *average, int32_t size, int64_t seen, int slowest) {
    *average += ((size << 16) - *average) >> min64(bit_length((uint64_t)seen + 1) - 1, slowest);
}

INLINE void remember(Context *c, int64_t i, int phase, int32_t value) {
    int32_t size = abs(c->own[i] = (int16_t)clamp64(value, -LARGEST_SEEN, LARGEST_SEEN));
    PhaseMemory *memory = &c->memory[phase];
    follow(&c->averages[0], size, i, 3), follow(&c->averages[1], size, i, 6), follow(&c->averages[2], size, i, 10);
    follow(&memory->recent, size, memory->count, 3), follow(&memory->mean, size, memory->count, 8);
    memory->count += memory->count < 1023;
}

/* Signs follow a linear model of the signed values around, which goes on learning. */
INLINE int code_sign(Coder *coder, int decoding, Context *c, int64_t i, int32_t size, int negative, int16_t *trace) {
    int64_t up = i >> 1, toward = i & 1 ? 1 : -1, own = min64(size, LARGEST_SEEN);
    int64_t guide = i < c->lag ? 0 : c->guide[i - c->lag];
    int64_t hints[HINTS] = {c->own[i - 1], c->own[i - 2], c->own[i - 3], c->parent[up], c->parent[up + toward],
                            c->parent[up - toward], c->reference[i], c->depth ? 0 : 2 * c->own[i - 1] - c->own[i - 2]};
    int64_t energy = own * own + 2, logit = 0;
    for (int k = 0; k < 7; k++) energy += hints[k] * hints[k] >> (k < 3 ? 1 : 2);
    int64_t scale = (own << 26) / energy;
    for (int k = 0; k < 8; k++) hints[k] = hints[k] * scale >> 16;
    hints[8] = (guide << 10) / (llabs(guide) + own) ;
    hints[9] = hints[8] * c->agreement >> 10;
    for (int k = 0; k < HINTS; k++) logit += hints[k] * c->sign_weights[k];
    int32_t positive = (int32_t)squash((int32_t)(logit >> 18));
    negative = !code_bit(coder, decoding, (uint32_t)positive, !negative);
    int32_t error = (!negative << 16) - positive;
    for (int k = 0; k < HINTS; k++)
        c->sign_weights[k] = (int32_t)clamp64(c->sign_weights[k] + ((hints[k] * error + (1 << 14)) >> (int)TUNE[6]), -(1 << 20), 1 << 20);
    c->agreement += (int32_t)((negative ? -hints[8] : hints[8]) - c->agreement) >> 1;
    for (int k = 0; trace && k < HINTS; k++) trace[k] = (int16_t)hints[k];
    return negative;
}

INLINE int32_t code_index(Coder *coder, int decoding, const Network *network, const int16_t *hidden, int quantiser,
                          int32_t index) {
    int class = 1;
    while (class < CLASSES - 1 && code_bit(coder, decoding, squash(logit_above(network, hidden, quantiser, class)),
                                           index >= CLASS_START[class + 1]))
        class++;
    uint32_t rest = (uint32_t)(index - CLASS_START[class]);
    int bits = class < CLASSES - 1 ? bit_length((uint64_t)(CLASS_START[class + 1] - CLASS_START[class])) - 1
                                   : 13 + (int)code_raw(coder, decoding, 4, (uint32_t)max64(bit_length(rest | 1) - 13, 0));
    return CLASS_START[class] + (int32_t)code_raw(coder, decoding, bits, rest);
}

INLINE void code_band(Coder *coder, enum Task task, const Network *network, const Layout *layout, Context *c,
                      int32_t *values, Odds *odds, int16_t *trace) {
    int decoding = task == READ, state = 0, zeros = 0, held = 0;
    int16_t inputs[INPUTS], hidden[HIDDEN];
    uint32_t nonzero = 0;
    for (int64_t i = 0; i < c->length; i++) {
        int phase = phase_at(c, layout, i), quantiser = state & 1, quiet = is_quiet(c, i, phase, zeros);
        if (quiet && held) {
            held--;
            if (task == PRICE) memcpy(odds[i], odds[i - 1], sizeof *odds);
        } else {
            gather_inputs(c, layout, i, phase, inputs);
            run_hidden(network, (int)layout->kind, inputs, hidden);
            nonzero = squash(logit_above(network, hidden, quantiser, 0));
            held = quiet ? HOLD - 1 : 0;
            for (int k = 0; task == PRICE && k < 2 * PRICED; k++)
                odds[i][k / PRICED][k % PRICED] = (int16_t)logit_above(network, hidden, k / PRICED, k % PRICED);
        }
        int32_t value = decoding ? 0 : values[i];
        int32_t index = layout->trellis ? (abs(value) + quantiser) >> 1 : abs(value);
        int16_t *notes = task == WRITE_TRACE ? trace + i * TRACE : NULL;
        if (code_bit(coder, decoding, nonzero, index != 0)) {
            index = code_index(coder, decoding, network, hidden, quantiser, index);
            int32_t size = magnitude_of(index, quantiser);
            value = code_sign(coder, decoding, c, i, size, value < 0, notes ? notes + INPUTS : NULL) ? -size : size;
            if (decoding) values[i] = layout->trellis ? value : value / 2;
        }
        if (notes) {
            memcpy(notes, inputs, sizeof inputs);
            notes[TRACE - 3] = (int16_t)(1 + quantiser), notes[TRACE - 2] = (int16_t)min64(index, LARGEST_SEEN);
            notes[TRACE - 1] = value > 0;
        }
        remember(c, i, phase, value);
        zeros = index ? 0 : zeros + 1;
        state = layout->trellis ? next_state(state, index, zeros) : 0;
    }
}

/* Returns the mean size, in 65536ths. */
INLINE int32_t load_band(Band band, const int32_t *values, int64_t length) {
    int64_t total = 0;
    for (int64_t i = 0; i < length; i++) {
        int32_t value = values[i] < -LARGEST_SEEN ? -LARGEST_SEEN : values[i] > LARGEST_SEEN ? LARGEST_SEEN : values[i];
        band[i] = (int16_t)value;
        total += abs(value);
    }
    return (int32_t)((total << 16) / length);
}

INLINE int any_value(const int32_t *values, int64_t length) {
    int32_t any = 0;
    for (int64_t i = 0; i < length; i++) any |= values[i];
    return any != 0;
}

typedef struct {
    int32_t *values;
    const int32_t *reference, *guide;
    const uint8_t *phases;
    int16_t *notes;
} Row;

INLINE int64_t code_bands(Coder *coder, enum Task task, const Network *network, const Layout *layout, Row row) {
    int64_t room = layout->length + 2 * MARGIN + 2;
    int16_t *memory = calloc((size_t)room * 5, sizeof *memory);
    if (!memory) return -1;
    Band ring[3] = {memory + MARGIN, memory + room + MARGIN, memory + 2 * room + MARGIN};
    Context c = {.reference = memory + 3 * room + MARGIN, .phases = row.phases};
    memcpy(c.sign_weights, network->sign_weights[layout->kind], sizeof c.sign_weights);
    int64_t start = 0;
    for (c.depth = 0; c.depth <= layout->levels; c.depth++, start += c.length) {
        c.level = layout->levels - max64(c.depth - 1, 0);
        c.length = ((layout->length - 1) >> (layout->levels - c.depth)) + 1 - start;
        c.lag = layout->period >> c.level;
        c.own = ring[c.depth % 3], c.parent = ring[(c.depth + 2) % 3], c.grandparent = ring[(c.depth + 1) % 3];
        c.guide = c.lag ? c.own : memory + 4 * room + MARGIN;
        if (c.depth == 1) { /* the low band is no parent, and may be one longer than the first details */
            memset(c.parent, 0, (size_t)start * sizeof *memory);
            c.reference[c.length] = memory[4 * room + MARGIN + c.length] = 0;
        }
        memcpy(c.parent_memory, c.memory, sizeof c.memory);
        c.parent_mean = c.averages[2];
        memset(c.memory, 0, sizeof c.memory), memset(c.averages, 0, sizeof c.averages);
        c.agreement = 0;
        Odds *odds = task == PRICE ? (Odds *)row.notes + start : NULL;
        if (!code_bit(coder, task == READ, 49152, task != READ && any_value(row.values + start, c.length))) {
            memset(c.own, 0, (size_t)c.length * sizeof *memory);
            for (int64_t i = 0; odds && i < c.length; i++) odds[i][0][0] = odds[i][1][0] = (int16_t)(-16 * level_of((uint32_t)c.length));
            continue;
        }
        if (layout->has_reference) c.reference_mean = load_band(c.reference, row.reference + start, c.length);
        if (layout->has_guide && !c.lag) load_band(c.guide, row.guide + start, c.length);
        int16_t *trace = task == WRITE_TRACE ? row.notes + start * TRACE : NULL;
        code_band(coder, task, network, layout, &c, row.values + start, odds, trace);
    }
    free(memory);
    return 0;
}

/* `notes` receives each coefficient's Odds for PRICE, and what training needs for WRITE_TRACE. */
INLINE int64_t code_row(CoderState *state, uint8_t *bytes, const Network *network, const Layout *layout, int64_t task,
                        int32_t *values, const int32_t *reference, const int32_t *guide, const uint8_t *phases,
                        int16_t *notes) {
    Row row = {values, reference, guide, phases, notes};
    Coder coder = resume_coder(state, bytes);
    int64_t status = task == READ    ? code_bands(&coder, READ, network, layout, row)
                     : task == PRICE ? code_bands(&coder, PRICE, network, layout, row)
                                     : code_bands(&coder, task == WRITE ? WRITE : WRITE_TRACE, network, layout, row);
    suspend_coder(&coder, state);
    return status;
}
DISPATCHED(code_row,
           (CoderState *state, uint8_t *bytes, const Network *network, const Layout *layout, int64_t task, int32_t *values,
            const int32_t *reference, const int32_t *guide, const uint8_t *phases, int16_t *notes),
           (state, bytes, network, layout, task, values, reference, guide, phases, notes))
