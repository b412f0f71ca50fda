/* How much the encoder spends on a block: the filters' sizes, and the rounds of fitting. */
#include "effort.h"

#include <math.h>

#include "../tabled/tabled.h"
#include "statistics.h"

enum { ALL = ECGZ_MAX_VALUES };
enum { TINY = 256, BEAT = 2048, SHORT = 16384 }; /* lengths of blocks that pay for fewer weights */
enum { RESTING = 8192, RESTING_LEADS = 4 };      /* such blocks come by the million, so their time counts */
enum { BRIEF = 65536 }; /* below this, a block of fewer leads has the time to try its taps again */
enum { MANY_LEADS = 16, WIDE_BEAT = 1024 };        /* so many leads use lanes from this length on */
enum { NARROW_SLICE = 40000, WIDE_SLICE = 16384 }; /* the least lengths for up to two leads, and for more */
enum { TABLED_ROUGHNESS = 96, TABLED_SHIFT = 4 };
enum { MAINS = 2, SHORTEST_PERIOD = 12, HUM_LEADS = 4, HUM_SECONDS = 16 };

typedef struct {
    TapCounts banks[BANKS]; /* always on; opened by large errors; opened by steep slopes */
    int32_t lms_step;
    Round rounds[MAX_ROUNDS + 1];
    double pair_cost; /* taps take time, so a pair must explain this share of the errors' variance */
} Plan;

enum {
    TINY_PLAN,
    FAST_PLAN,
    BEAT_PLAN,
    RESTING_PLAN,
    SHORT_PLAN,
    TEMPLATE_PLAN,
    PLAIN_PLAN,
    BEST_SHORT_PLAN,
    BEST_PLAN,
    TABLED_PLAN,
    FAST_TABLED_PLAN,
    FAST_LONG_TABLED_PLAN
};

/* Banks are {own, template, references, reach, hum}, and rounds {samples, runs, scale turns, banks}. */
static const Plan PLANS[] = {
    [TINY_PLAN] = {{{1, 0, 1, 1, 0}}, 0, {{ALL, 1, 0, 1}}, 0},
    [FAST_PLAN] = {{{6, 2, 3, 2, 0}, {0}, {2, 0, 1, 1, 0}}, 0, {{1024, 2, 0, 1}, {4096, 8, 1, 3}}, 0.003},
    [BEAT_PLAN] = {{{4, 2, 7, 2, 0}, {0}, {2, 0, 3, 1, 0}},
                   0,
                   {{512, 1, 0, 1}, {ALL, 1, 1, 3}, {ALL, 1, 2, 3}},
                   0},
    [RESTING_PLAN] = {{{5, 2, 7, 2, 0}, {0}, {4, 0, 3, 2, 0}},
                      12,
                      {{256, 16, 0, 1}, {768, 24, 1, 3}, {2048, 85, 2, 3}},
                      0.003},
    [SHORT_PLAN] = {{{7, 2, 7, 2, 0}, {2, 0, 1, 1, 0}, {4, 0, 2, 2, 0}},
                    6,
                    {{512, 8, 0, 1}, {1536, 16, 1, 3}, {ALL, 1, 2, 3}},
                    0.0035},
    [TEMPLATE_PLAN] = {{{10, 2, 7, 3, 3}, {4, 1, 1, 2, 2}, {2, 2, 1, 1, 0}},
                       16,
                       {{1024, 2, 0, 1}, {3072, 12, 1, 3}, {12288, 24, 2, 3}},
                       0.0012},
    [PLAIN_PLAN] = {{{12, 0, 7, 3, 6}, {2, 0, 0, 0, 0}, {6, 0, 1, 3, 0}},
                    16,
                    {{1024, 2, 0, 1}, {3072, 12, 1, 3}, {16384, 32, 2, 3}},
                    0.0012},
    [BEST_SHORT_PLAN] = {{{12, 2, 11, 3, 6}, {4, 1, 3, 2, 0}, {4, 1, 3, 2, 0}},
                         8,
                         {{2048, 2, 0, 1}, {ALL, 1, 2, 3}, {ALL, 1, 2, 3}, {ALL, 1, 2, 0}},
                         0},
    [BEST_PLAN] = {{{24, 5, 15, 6, 6}, {8, 2, 2, 3, 3}, {8, 2, 2, 3, 0}},
                   12,
                   {{4096, 8, 0, 1}, {16384, 32, 2, 3}, {ALL, 1, 1, 3}, {65536, 64, 2, 0}},
                   0},
    [TABLED_PLAN] = {{{6, 0, 7, 2, 0}, {0}, {2, 0, 3, 2, 0}},
                     0,
                     {{256, 16, 0, 1}, {512, 16, 1, 3}, {1536, 48, 1, 3}},
                     0.003},
    [FAST_TABLED_PLAN] = {{{4, 0, 3, 1, 0}}, 0, {{512, 16, 0, 1}, {512, 16, 1, 1}}, 0.003},
    [FAST_LONG_TABLED_PLAN] = {{{8, 0, 3, 2, 0}, {0}, {2, 0, 1, 1, 0}},
                               0,
                               {{2048, 2, 0, 1}, {4096, 8, 1, 3}},
                               0.003},
};

/* Whether the block is too short to pay for the start of eight lanes. */
static int is_beat(const Block *block) {
    return block->length < (block->predicted_count > MANY_LEADS ? WIDE_BEAT : BEAT);
}

static const Plan *plan_for(const Block *block, int64_t level) {
    if (block->length < TINY) return &PLANS[TINY_PLAN];
    if (level == ECGZ_FAST) return &PLANS[FAST_PLAN];
    if (is_beat(block)) return &PLANS[BEAT_PLAN];
    if (level != ECGZ_BEST && block->length < RESTING && block->predicted_count >= RESTING_LEADS)
        return &PLANS[RESTING_PLAN];
    if (block->length < SHORT) return &PLANS[level == ECGZ_BEST ? BEST_SHORT_PLAN : SHORT_PLAN];
    if (level == ECGZ_BEST) return &PLANS[BEST_PLAN];
    return &PLANS[block->phases ? TEMPLATE_PLAN : PLAIN_PLAN];
}

/* Adds the power at each mains frequency of a second's second differences, by Goertzel's recurrence.
   They are clipped, so that a QRS complex has little say. */
static void add_mains_powers(const int32_t *samples, int64_t count, const double *cosines, double *powers) {
    double limit = 0, newer[MAINS] = {0}, older[MAINS] = {0};
    for (int64_t at = 2; at < count; at++)
        limit += fabs(samples[at] - 2.0 * samples[at - 1] + samples[at - 2]);
    limit *= 3 / (double)count;
    for (int64_t at = 2; at < count; at++) {
        double bend = samples[at] - 2.0 * samples[at - 1] + samples[at - 2];
        bend = bend > limit ? limit : bend;
        bend = bend < -limit ? -limit : bend;
        for (int mains = 0; mains < MAINS; mains++) {
            const double next = bend - older[mains] + 2 * cosines[mains] * newer[mains];
            older[mains] = newer[mains], newer[mains] = next;
        }
    }
    for (int mains = 0; mains < MAINS; mains++)
        powers[mains] +=
            newer[mains] * (newer[mains] - 2 * cosines[mains] * older[mains]) + older[mains] * older[mains];
}

/* A number of samples that holds whole cycles of the stronger mains frequency; 0 if there is none. */
static int32_t hum_period(const Block *block, double fs) {
    static const double HERTZ[MAINS] = {50, 60};
    if (!(2 * HERTZ[1] < fs && fs <= MAX_PERIOD * HERTZ[0])) return 0;
    const int64_t second = (int64_t)(fs + 0.5);
    double cosines[MAINS] = {cos(TURN * HERTZ[0] / fs), cos(TURN * HERTZ[1] / fs)}, powers[MAINS] = {0};
    for (int64_t number = 0; number < min64(block->predicted_count, HUM_LEADS); number++)
        for (int64_t at = 0; at < min64(block->length / second, HUM_SECONDS); at++)
            add_mains_powers(block->predicted[number]->codes + at * second, second, cosines, powers);
    const int32_t period =
        (int32_t)nearest_fraction(HERTZ[powers[1] > powers[0]] / fs, MAX_PERIOD).denominator;
    return period * ((SHORTEST_PERIOD + period - 1) / period);
}

/* Lanes are several times as fast, but each costs a few bytes to start. */
static int32_t lanes_for(const Block *block, int64_t level) {
    if (block->length >= (level == ECGZ_FAST || block->lead_count > MANY_LEADS ? 8192 : 32768))
        return MAX_LANES;
    /* Many leads share the cost of the lanes' states. */
    return level != ECGZ_BEST && !is_beat(block) && block->predicted_count >= RESTING_LEADS ? MAX_LANES : 1;
}

/* Sets the block's layout, and gives the rounds of fitting. */
const Round *choose_effort(Block *block, int64_t level, double fs) {
    const Plan *plan = plan_for(block, level);
    FilterLayout *layout = &block->layout;
    layout->lanes = lanes_for(block, level);
    layout->period = plan->banks[0].hum ? hum_period(block, fs) : 0;
    block->pair_cost = plan->pair_cost * (double)block->length;
    block->retries_pairs =
        !plan->pair_cost || (block->length < BRIEF && block->predicted_count < RESTING_LEADS);
    layout->lms_step = plan->lms_step;
    layout->feature_step = block->length < SHORT ? 6 : 4;
    for (int bank = 0; bank < BANKS; bank++) {
        layout->banks[bank] = plan->banks[bank];
        if (!block->phases) layout->banks[bank].template = 0;
        if (!layout->period) layout->banks[bank].hum = 0;
    }
    return plan->rounds;
}

/* A slice is the least that a window decodes, and each starts its lanes again: for about 0.5% more bytes. */
int slices_for(const Block *block, int64_t level) {
    const int64_t count = block->length / (block->lead_count > 2 ? WIDE_SLICE : NARROW_SLICE);
    return level != ECGZ_BEST && count > 1 ? (int)min64(count, HAS_MAPPINGS - 1) : 0;
}

/* Tabled blocks decode three times as fast for about 1% more bytes. That pays at level fast, and for resting
   ECGs. They have no template, and their tables fit only errors and slopes of up to 16 bits. */
int suits_tables(const Block *block, int64_t level) {
    if (block->phases || level == ECGZ_BEST || block->length < BEAT) return 0;
    if (level != ECGZ_FAST && block->length >= SHORT) return 0;
    int predicted = 0;
    for (const Lead *lead = block->leads; lead < block->leads + block->lead_count; lead++) {
        if (lead->kind != PREDICTED) continue;
        const Texture texture = texture_of(lead->codes, block->length);
        if (texture.roughness > TABLED_ROUGHNESS || texture.shift > TABLED_SHIFT) return 0;
        predicted++;
    }
    return predicted >= (level == ECGZ_FAST ? 1 : RESTING_LEADS);
}

/* As choose_effort. Twice the lanes are a tenth quicker, and cost about 30 bytes more for each lead. */
const Round *choose_tabled_effort(Block *block, int64_t level) {
    const int is_long = block->length >= SHORT;
    const Plan *plan = &PLANS[level != ECGZ_FAST ? TABLED_PLAN
                              : is_long          ? FAST_LONG_TABLED_PLAN
                                                 : FAST_TABLED_PLAN];
    block->layout.lanes = level == ECGZ_FAST && block->length >= 2 * BEAT ? MOST_LANES : MOST_LANES / 2;
    block->pair_cost = plan->pair_cost * (double)block->length;
    memcpy(block->layout.banks, plan->banks, sizeof plan->banks);
    return plan->rounds;
}
