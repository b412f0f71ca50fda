/* From a block's stored filters to what a pass over a lead needs: the workspace, the taps, the predictor. */
#include "tabled/tabled.h"

enum TapKind { OWN_TAP, TEMPLATE_TAP, PREVIOUS_TAP, EARLIER_TAP, HUM_TAP, TAP_KINDS };
enum { LAG_CONTEXTS = 5 };

Block *new_block(Arena *arena, const int32_t *samples, int64_t leads, int64_t length,
                 const int32_t *template_signal, const uint8_t *phases) {
    if (leads < 1 || leads > ECGZ_MAX_LEADS || length < 1 || length > ECGZ_MAX_VALUES / leads ||
        !template_signal != !phases)
        fail(arena, ECGZ_BAD_ARGUMENT);
    Block *block = memset(NEW(arena, Block, 1), 0, sizeof(Block));
    block->arena = arena, block->lead_count = leads, block->length = block->stride = length;
    block->template_signal = template_signal, block->phases = phases;
    block->code_remainders = code_adaptive_remainders;
    for (int64_t at = 0; at < leads; at++)
        block->leads[at].samples = block->leads[at].codes = (int32_t *)samples + at * length;
    return block;
}

/* A stretch of a block, with its structure, layout and filters. */
Block *slice_of(const Block *block, int64_t start, int64_t length) {
    Block *slice = memcpy(NEW(block->arena, Block, 1), block, sizeof(Block));
    slice->length = length;
    if (block->phases) slice->template_signal += start, slice->phases += start;
    for (Lead *lead = slice->leads; lead < slice->leads + slice->lead_count; lead++)
        lead->samples += start, lead->codes += start;
    for (int64_t number = 0; number < block->predicted_count; number++)
        slice->predicted[number] = slice->leads + (block->predicted[number] - block->leads);
    return slice;
}

static int32_t history_plane(const Block *block, int64_t number) {
    return (int32_t)(HISTORIES + number % block->histories);
}

typedef struct {
    int32_t plane, first_lag, pairs, kind;
} TapGroup;

/* The taps of the block's `number`th predicted lead, and the context of each weight if that is wanted. */
void list_taps(const Block *block, int64_t number, Taps *taps, uint8_t *contexts) {
    const FilterLayout *layout = &block->layout;
    int32_t count = 0;
    for (int bank = 0; bank < BANKS; taps->bank_ends[bank++] = count) {
        const TapCounts sizes = layout->banks[bank];
        TapGroup groups[ECGZ_MAX_LEADS + 2], *end = groups;
        *end++ = (TapGroup){history_plane(block, number), 1, sizes.own, OWN_TAP};
        *end++ = (TapGroup){TEMPLATE, 1 - sizes.template, sizes.template, TEMPLATE_TAP};
        for (int64_t back = 1; back <= min64(sizes.references, number); back++)
            *end++ = (TapGroup){history_plane(block, number - back), 1 - sizes.reach, sizes.reach,
                                back == 1 ? PREVIOUS_TAP : EARLIER_TAP};
        *end++ = (TapGroup){HUM, layout->period - 1, sizes.hum, HUM_TAP};
        for (const TapGroup *group = groups; group < end; group++)
            for (int32_t tap = 0; tap < 2 * group->pairs; tap++) {
                int32_t lag = group->first_lag + tap, octave = lag ? bit_length(lag < 0 ? -lag : lag) : 0;
                if (tap % 2 == 0)
                    taps->offsets[count++] =
                        (int32_t)((group->plane * (block->rows + 2 * block->margin) - lag) * layout->lanes);
                if (contexts)
                    *contexts++ = (uint8_t)(LAG_CONTEXTS * (TAP_KINDS * (bank > 0) + group->kind) +
                                            min32(octave - (group->first_lag > 0), LAG_CONTEXTS - 1));
            }
    }
}

void make_weights(Block *block) {
    for (int bank = 0; bank < BANKS; bank++)
        block->histories = max64(block->histories, 1 + block->layout.banks[bank].references);
    block->histories = min64(block->histories, block->predicted_count);
    Taps taps;
    list_taps(block, block->predicted_count - 1, &taps, NULL); /* the last lead has the most */
    const int64_t room = block->predicted_count * 2 * taps.bank_ends[BANKS - 1];
    block->weights = memset(NEW(block->arena, int32_t, room), 0, (size_t)room * sizeof(int32_t));
    block->weight_contexts = NEW(block->arena, uint8_t, room);
    for (int64_t number = 0; number < block->predicted_count; number++) {
        block->predicted[number]->filter.weights = block->weights + block->weight_count;
        list_taps(block, number, &taps, block->weight_contexts + block->weight_count);
        block->weight_count += 2 * taps.bank_ends[BANKS - 1];
    }
}

/* Allocates all that follows from the layout. */
void make_workspace(Block *block) {
    block->margin = block->rans ? TABLED_MARGIN : MARGIN;
    const int64_t lanes = block->layout.lanes, margin = block->margin * lanes;
    block->rows = (block->length + lanes - 1) / lanes;
    if (!block->weights) make_weights(block); /* a slice has those of its block */
    const int64_t planes = HISTORIES + block->histories;
    block->workspace = NEW(block->arena, int32_t, planes *(block->rows * lanes + 2 * margin));
    for (int64_t plane = 0; plane < planes; plane++) {
        memset(plane_of(block, plane) - margin, 0, (size_t)margin * sizeof(int32_t));
        memset(plane_of(block, plane) + block->rows * lanes, 0, (size_t)margin * sizeof(int32_t));
    }
    if (block->rans) memset(plane_of(block, CROSS_ERROR), 0, (size_t)(block->rows * lanes) * sizeof(int32_t));
    if (block->phases)
        interleave_phases(block->phases, block->length, block->rows, lanes, plane_of(block, PHASE));
    block->predictor = allocate(block->arena, sizeof(Predictor) + BANKS * MAX_TERMS * sizeof(Term));
}

void load_template(Block *block, const Lead *lead) {
    if (!block->template_signal) return;
    void *mark = block->arena->newest;
    const int32_t *signal = block->template_signal + (lead - block->leads) * block->stride;
    if (lead->grid.numerator) {
        int32_t *scaled = NEW(block->arena, int32_t, block->length);
        to_grid_steps(lead->grid, signal, block->length, scaled);
        signal = scaled;
    }
    interleave_template(signal, block->length, block->rows, block->layout.lanes, lead->filter.shift,
                        plane_of(block, TEMPLATE));
    free_since(block->arena, mark);
}

/* Pairs of taps whose weights are both 0 are left out. */
const Predictor *make_predictor(Block *block, int64_t number, const Taps *taps) {
    const Filter *filter = &block->predicted[number]->filter;
    Predictor *predictor = block->predictor;
    *predictor = (Predictor){
        .lanes = block->layout.lanes,
        .rows = (int32_t)block->rows,
        .plane = history_plane(block, number),
        .shift = filter->shift,
        .level = magnitude(filter->level),
        .period = block->layout.period,
        .lms_step = block->layout.lms_step,
        .has_template = block->phases != NULL,
        .has_earlier_lead = number > 0,
        .centres = {CENTRE_UNIT * filter->centres[0], CENTRE_UNIT * filter->centres[1]},
    };
    for (int feature = 0; feature < FEATURES; feature++)
        predictor->feature_weights[feature] =
            (int32_t)((uint32_t)filter->feature_weights[feature] << block->layout.feature_step);
    for (int phase = 0; phase < PHASES; phase++)
        predictor->phase_gains[phase] = gain_of(filter->gains[phase]);
    for (int32_t bank = 0, pair = 0, count = 0; bank < BANKS; predictor->bank_ends[bank++] = count)
        for (; pair < taps->bank_ends[bank]; pair++) {
            int32_t weights =
                paired((int32_t)((uint32_t)filter->weights[2 * pair] << filter->weight_step),
                       (int32_t)((uint32_t)filter->weights[2 * pair + 1] << filter->weight_step));
            if (weights) predictor->terms[count++] = (Term){taps->offsets[pair], weights};
        }
    return predictor;
}
