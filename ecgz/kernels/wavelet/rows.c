/* Codes one row of quantised wavelet coefficients, band by band from coarse to fine, in groups of eight. */
#include <stdlib.h>

#include "trellis.h"
#include "wavelet.h"

enum { SIGN_SLOTS = 8 }; /* padded with zeros, so that one vector holds them */
enum { PHASES = 32, MARGIN = 16, LARGEST_CONTEXT = 16383, TRACE = INPUTS + SIGN_CONTEXTS + 4 };

static const int32_t CLASS_START[CLASSES] = {0,  1,  2,  3,  4,  5,   6,   8,   10,   12,   16,   20,
                                             24, 32, 48, 64, 96, 128, 256, 512, 1024, 2048, 4096, 8192};

/* `output` and `group_logits` receive the rate table for ESTIMATE; `output` what training needs for
 * WRITE_TRACE. */
typedef struct {
    const Network *network;
    Layout layout;
    int32_t *values;
    const int32_t *reference;
    const uint8_t *phases;
    int16_t *output, *group_logits;
} Row;

typedef struct {
    int32_t count, mean;
    int16_t count_level, level;
} PhaseStatistics;

/* `own`, `parent` and `reference` hold the levels of a band's sizes, with MARGIN zeros on both sides. */
typedef struct {
    int64_t start, length, parent_length, depth, level;
    int16_t *own, *parent, *reference;
    int32_t fast, medium, slow, groups, parent_level, reference_level;
    int64_t zeros;
    int state;
    PhaseStatistics memory[PHASES];
    int16_t parent_memory[PHASES];
    Cell by_activity[8], by_phase[PHASES];
} Band;

/* About 16 log2(1 + value) */
INLINE int16_t level_of(uint32_t value) {
    int top = bit_length((uint64_t)value + 1) - 1;
    return (int16_t)(16 * top + ((((uint64_t)value + 1) << 4) >> top) - 16);
}

INLINE int32_t clipped(int32_t value) {
    return value < -LARGEST_CONTEXT ? -LARGEST_CONTEXT : value > LARGEST_CONTEXT ? LARGEST_CONTEXT : value;
}

INLINE int sum_four(const int16_t *levels) { return levels[0] + levels[1] + levels[2] + levels[3]; }

INLINE int any_four(const int16_t *levels) {
    uint64_t all;
    memcpy(&all, levels, sizeof all);
    return all != 0;
}

INLINE int phase_at(const Row *row, const Band *band, int64_t i) {
    int64_t centre = band->depth ? (2 * i + 1) << (band->level - 1) : i << band->level;
    return row->phases[min64(centre, row->layout.length - 1)] % PHASES;
}

INLINE void moving_average(int32_t *average, int32_t target, int32_t count, int slowest) {
    *average += (target - *average) >> min64(bit_length((uint64_t)count + 1) - 1, slowest);
}

INLINE void group_inputs(const Row *row, const Band *band, int64_t first, int32_t busy_logit,
                         uint32_t *pairs) {
    const int16_t *parent = band->parent + first / 2, *reference = band->reference + first;
    pairs[0] = paired(level_of((uint32_t)band->medium >> 10), level_of((uint32_t)band->slow >> 7));
    pairs[1] = paired(level_of((uint32_t)min64(first, 4095)), level_of((uint32_t)min64(band->zeros, 4095)));
    pairs[2] = paired(busy_logit >> 4, sum_four(parent) >> 1);
    pairs[3] = paired(sum_four(parent - 4) >> 1, sum_four(parent + 4) >> 1);
    pairs[4] = paired(band->parent_level, band->reference_level);
    pairs[5] =
        paired((sum_four(reference) + sum_four(reference + 4)) >> 2, 32 * (int)row->layout.has_reference);
    pairs[6] =
        paired(16 * (int)clamp64(row->layout.octave - band->level, -8, 8), 32 * (int)min64(band->depth, 3));
    pairs[7] = paired(32 * (band->depth == 0), level_of((uint32_t)band->groups));
}

INLINE void own_inputs(const Band *band, int64_t i, int phase, uint32_t *pairs) {
    const int16_t *own = band->own + i, *parent = band->parent + (i >> 1), *reference = band->reference + i;
    const PhaseStatistics *memory = &band->memory[phase];
    int toward = i & 1 ? 1 : -1;
    pairs[0] = paired(own[-1], own[-2]);
    pairs[1] = paired(own[-3], own[-4]);
    pairs[2] = paired(level_of((uint32_t)band->fast >> 12), parent[0]);
    pairs[3] = paired(parent[toward], parent[-toward]);
    pairs[4] = paired(memory->count_level, memory->level);
    pairs[5] = paired(band->parent_memory[phase], 8 * abs(phase - PHASES / 2));
    pairs[6] = paired(reference[0], reference[-1] + reference[1]);
    pairs[7] = paired(32 * (phase == 0), 32 * (phase > PHASES / 2));
}

INLINE void update_statistics(Band *band, int phase, int32_t size) {
    PhaseStatistics *memory = &band->memory[phase];
    band->fast += ((size << 16) - band->fast) >> 3;
    moving_average(&memory->mean, size << 16, memory->count, 6);
    memory->level = level_of((uint32_t)memory->mean >> 9);
    if (memory->count < 63) memory->count_level = level_of((uint32_t)++memory->count);
}

/* Signs follow a linear model of the signed values around, which goes on learning. */
INLINE int code_sign(Coder *coder, int decoding, const Row *row, const Band *band, int64_t i, int32_t size,
                     int negative, int32_t *weights, int16_t *trace) {
    const int32_t *own = row->values + band->start, *parent = own - band->parent_length;
    int64_t up = i >> 1, toward = up + (i & 1 ? 1 : -1);
    int32_t contexts[SIGN_SLOTS] = {0}, energy = size * size + 2, logit = 0;
    for (int k = 0; k < 3; k++) contexts[k] = i > k ? clipped(own[i - 1 - k]) : 0;
    contexts[3] = up < band->parent_length ? clipped(parent[up]) : 0;
    contexts[4] = toward >= 0 && toward < band->parent_length ? clipped(parent[toward]) : 0;
    contexts[5] = band->depth ? 0 : 2 * contexts[0] - contexts[1];
    for (int k = 0; k < 5; k++) energy += (contexts[k] * contexts[k]) >> (k < 3 ? 1 : 2);
    int32_t scale = (int32_t)(((uint32_t)size << 18) / (uint32_t)energy);
    for (int k = 0; k < SIGN_CONTEXTS; k++)
        contexts[k] = (contexts[k] * scale) >> 8, logit += contexts[k] * (weights[k] >> 4);
    int32_t positive = (int32_t)squash(logit >> 14);
    negative = !code_even_bit(coder, decoding, (uint32_t)positive, !negative);
    int32_t error = (!negative << 16) - positive;
#pragma GCC unroll 1
    for (int k = 0; k < SIGN_SLOTS; k++)
        weights[k] = min32(max32(weights[k] + ((contexts[k] * error + 4096) >> 13), -(1 << 20)), 1 << 20);
    for (int k = 0; trace && k < SIGN_CONTEXTS; k++) trace[k] = (int16_t)contexts[k];
    return negative;
}

/* An index that is known not to be zero. */
INLINE int32_t code_index(Coder *coder, int decoding, const Network *network, const int16_t *hidden,
                          int quantiser, int32_t index) {
    int class = 1;
    while (class < CLASSES - 1 &&
           code_bit(coder, decoding, squash(logit_above(network, hidden, quantiser, class)),
                    index >= CLASS_START[class + 1]))
        class++;
    uint32_t rest = (uint32_t)(index - CLASS_START[class]);
    int bits = class < CLASSES - 1
                   ? bit_length((uint64_t)(CLASS_START[class + 1] - CLASS_START[class])) - 1
                   : 13 + (int)code_raw(coder, decoding, 4, (uint32_t)max64(bit_length(rest | 1) - 13, 0));
    return CLASS_START[class] + (int32_t)code_raw(coder, decoding, bits, rest);
}

/* Coefficients `first` to `stop`, one by one; with `is_known`, the first is not zero. Returns their total
 * size. */
INLINE int32_t code_each(Coder *coder, enum Task task, int vectors, const Row *row, Band *band, int64_t first,
                         int64_t stop, int is_known, const uint32_t *shared, int32_t *sign_weights) {
    const Network *network = row->network;
    int decoding = task == READ, trellis = (int)row->layout.trellis;
    int32_t base[HIDDEN], total = 0, *values = row->values + band->start;
    if (vectors)
        add_inputs_vector(network->kind_bias[row->layout.kind], network->group_weights, shared, base);
    else
        add_inputs(network->kind_bias[row->layout.kind], network->group_weights, shared, base);
    for (int64_t i = first; i < stop; i++, is_known = 0) {
        int phase = phase_at(row, band, i), quantiser = band->state & 1;
        uint32_t pairs[PAIRS];
        int16_t hidden[HIDDEN], *trace = task == WRITE_TRACE ? row->output + (band->start + i) * TRACE : NULL;
        own_inputs(band, i, phase, pairs);
        if (vectors)
            run_hidden_vector(base, network->own_weights, pairs, hidden);
        else
            run_hidden(base, network->own_weights, pairs, hidden);
        for (int k = is_known; task == ESTIMATE && k < 2 * RATED; k++)
            ((Logits *)row->output)[band->start + i][k / RATED][k % RATED] =
                (int16_t)logit_above(network, hidden, k / RATED, k % RATED);
        int32_t value = decoding ? 0 : values[i],
                index = trellis ? (abs(value) + quantiser) >> 1 : abs(value), size = 0;
        if (is_known ||
            code_bit(coder, decoding, squash(logit_above(network, hidden, quantiser, 0)), index != 0)) {
            index = code_index(coder, decoding, network, hidden, quantiser, index);
            int32_t magnitude = trellis ? magnitude_of(index, quantiser) : index;
            total += size = clipped(magnitude);
            int negative = task == ESTIMATE ? code_bit(coder, 0, 32768, 0)
                                            : code_sign(coder, decoding, row, band, i, size, value < 0,
                                                        sign_weights, trace ? trace + INPUTS : NULL);
            if (decoding) values[i] = negative ? -magnitude : magnitude;
            band->own[i] = level_of(2 * (uint32_t)size);
        }
        if (trace) {
            int16_t outcome[4] = {(int16_t)is_known, (int16_t)(1 + quantiser), (int16_t)clipped(index),
                                  value > 0};
            memcpy(trace, shared, sizeof pairs), memcpy(trace + INPUTS / 2, pairs, sizeof pairs);
            memcpy(trace + INPUTS + SIGN_CONTEXTS, outcome, sizeof outcome);
        }
        update_statistics(band, phase, size);
        band->zeros = index ? 0 : band->zeros + 1;
        band->state = trellis ? next_state(band->state, index, band->zeros) : 0;
    }
    return total;
}

/* After a rest, a group that is likely to be empty is coded by one flag, and the place of its first value. */
INLINE void code_band(Coder *coder, enum Task task, int vectors, const Row *row, Band *band,
                      int32_t *sign_weights) {
    for (int64_t group = 0; group < band->length; group += GROUP) {
        int64_t first = group, stop = min64(group + GROUP, band->length);
        int is_resting = band->zeros >= GROUP, is_flagged = 0, is_busy = 0;
        Cell *cells[2] = {NULL, NULL};
        int32_t logit = 0, probability = 0;
        if (is_resting) {
            const int16_t *parent = band->parent + group / 2, *reference = band->reference + group;
            int activity = (any_four(parent - 1) | any_four(parent + 1)) +
                           2 * (any_four(reference) | any_four(reference + 4));
            cells[0] = &band->by_activity[activity + 4 * (band->zeros >= 8 * GROUP)];
            cells[1] = &band->by_phase[phase_at(row, band, group + GROUP / 2)];
            logit = (cells[0]->logit + cells[1]->logit) >> 8;
            probability = (int32_t)squash(logit);
            is_flagged = probability < 8192;
        }
        if (is_flagged) {
            if (task != READ && stop - group == GROUP && !any_value(row->values + band->start + group, GROUP))
                first = stop;
            while (task != READ && first < stop && !row->values[band->start + first]) first++;
            is_busy = code_bit(coder, task == READ, (uint32_t)probability, first < stop);
            first = is_busy
                        ? min64(group + code_raw(coder, task == READ, 3, (uint32_t)(first - group)), stop - 1)
                        : stop;
            band->zeros += first - group;
            for (int64_t i = group; task == ESTIMATE && is_busy && i < stop; i++)
                spread_group_logit(logit, ((Logits *)row->output)[band->start + i]);
        }
        if (task == ESTIMATE)
            row->group_logits[first_group(band->start, band->depth) + group / GROUP] =
                first < stop ? SEE_EACH : (int16_t)logit;
        if (first < stop) {
            uint32_t shared[PAIRS];
            group_inputs(row, band, group, logit, shared);
            int32_t total =
                code_each(coder, task, vectors, row, band, first, stop, is_flagged, shared, sign_weights);
            moving_average(&band->medium, total << 13, band->groups, 2),
                moving_average(&band->slow, total << 13, band->groups, 6);
            band->groups += band->groups < 63;
            is_busy = total > 0;
        }
        if (is_resting)
            update_cell(cells[0], probability, is_busy, 5120),
                update_cell(cells[1], probability, is_busy, 5120);
    }
}

/* Returns the level of the mean size. */
INLINE int32_t load_levels(int16_t *levels, const int32_t *values, int64_t length) {
    int64_t total = 0;
    for (int64_t i = 0; i < length; i++) {
        int32_t size = abs(clipped(values[i])), bits;
        float exact = (float)(2 * size + 1); /* its exponent and leading bits are level_of(2 size) */
        memcpy(&bits, &exact, sizeof bits);
        levels[i] = (int16_t)((bits >> 19) - 127 * 16);
        total += size;
    }
    memset(levels + length, 0, MARGIN * sizeof *levels);
    return level_of((uint32_t)((total << 9) / length));
}

/* The low band is no parent. */
INLINE Band next_band(const Band *last, const Layout *layout, int16_t *own) {
    Band band = {.start = last->start + last->length, .depth = last->depth + 1, .own = own, .zeros = GROUP};
    band.level = layout->levels - max64(band.depth - 1, 0);
    band.length = ((layout->length - 1) >> (layout->levels - band.depth)) + 1 - band.start;
    band.reference = last->reference, band.parent = last->own;
    memset(own, 0, (size_t)(band.length + MARGIN) * sizeof *own);
    if (band.depth < 2) {
        memset(band.parent, 0, (size_t)last->length * sizeof *own);
        return band;
    }
    band.parent_length = last->length, band.parent_level = level_of((uint32_t)last->slow >> 7);
    for (int phase = 0; phase < PHASES; phase++) band.parent_memory[phase] = last->memory[phase].level;
    return band;
}

INLINE int64_t code_bands(Coder *coder, enum Task task, int vectors, const Row *row) {
    const Layout *layout = &row->layout;
    int64_t room = (layout->levels ? layout->length / 2 + 1 : layout->length) + 2 * MARGIN;
    int16_t *memory = calloc((size_t)room * 3, sizeof *memory);
    if (!memory) return -1;
    int32_t sign_weights[SIGN_SLOTS] = {0};
    memcpy(sign_weights, row->network->sign_weights[layout->kind], SIGN_CONTEXTS * sizeof *sign_weights);
    Band band = {.depth = -1,
                 .own = memory + MARGIN,
                 .parent = memory + room + MARGIN,
                 .reference = memory + 2 * room + MARGIN};
    while (band.depth < layout->levels) {
        band = next_band(&band, layout, band.parent);
        if (code_bit(coder, task == READ, 49152,
                     task != READ && any_value(row->values + band.start, band.length))) {
            if (layout->has_reference)
                band.reference_level = load_levels(band.reference, row->reference + band.start, band.length);
            code_band(coder, task, vectors, row, &band, sign_weights);
        } else if (task == ESTIMATE) {
            int16_t logit = (int16_t)(-16 * level_of((uint32_t)band.length) - 256);
            for (int64_t group = 0; group * GROUP < band.length; group++)
                row->group_logits[first_group(band.start, band.depth) + group] = logit;
        }
    }
    free(memory);
    return 0;
}

INLINE int64_t run_task(Coder *coder, int64_t task, int vectors, const Row *row) {
    return task == READ       ? code_bands(coder, READ, vectors, row)
           : task == ESTIMATE ? code_bands(coder, ESTIMATE, vectors, row)
                              : code_bands(coder, task == WRITE ? WRITE : WRITE_TRACE, vectors, row);
}

AVX2 static int64_t run_task_vector(Coder *shared, int64_t task, Row row) {
    Coder coder = *shared;
    int64_t status = run_task(&coder, task, 1, &row);
    *shared = coder;
    return status;
}

KERNEL ecgz_code_row(CoderState *state, uint8_t *bytes, const Network *network, const Layout *layout,
                     int64_t task, int32_t *values, const int32_t *reference, const uint8_t *phases,
                     int16_t *output, int16_t *group_logits) {
    Row row = {network, *layout, values, reference, phases, output, group_logits};
    Coder coder = resume_coder(state, bytes);
    int64_t status = ecgz_use_vectors ? run_task_vector(&coder, task, row) : run_task(&coder, task, 0, &row);
    suspend_coder(&coder, state);
    return status;
}
