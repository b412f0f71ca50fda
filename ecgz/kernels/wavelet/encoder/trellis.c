/* The encoder's search for the indices of least distortion plus rate: Viterbi's, within a beam. */
#include <math.h>
#include <stdlib.h>

#include "../trellis.h"

enum { DEPTH = 1024 };
static const float BEAM = 1.4f; /* a path this far behind the best is dropped, in squared steps */
static const Logits FIRST_GUESS = {{-300, -300, -300}, {-300, -300, -300}}; /* with no rate table */

typedef struct {
    float cost;
    int state, zeros;
} Path;

typedef struct {
    int32_t magnitude[DEPTH][STATES];
    uint8_t parent[DEPTH][STATES];
} History;

typedef struct {
    float cost;
    int32_t index;
} Choice;

/* log2(1 + 2^z), to within 0.01 */
INLINE float bits_against(float z) {
    float near = 1 - fabsf(z) * (1 / 15.27f);
    near = (near + fabsf(near)) / 2;
    near *= near, near *= near;
    return (z + fabsf(z)) / 2 + near * near;
}

/* The cheapest index of each parity. `stop` and `go_on` are the bits of each decision that it is larger. */
INLINE void choose(float size, int quantiser, const float stop[RATED], const float go_on[RATED], float lambda,
                   Choice best[2]) {
    const float bits[RATED] = {stop[0], go_on[0] + 1 + stop[1], go_on[0] + 1 + go_on[1] + stop[2]};
    int32_t below = (int32_t)((size + (float)quantiser) / 2);
    for (int32_t index = below; index <= below + 1; index++) {
        float error = size - (float)magnitude_of(index, quantiser);
        float rate = bits[min32(index, 2)] + go_on[2] * (float)max32(index - 2 - max32(below - 8, 0), 0);
        best[index & 1] = (Choice){error * error + lambda * rate, index};
    }
    float nothing = size * size + lambda * bits[0];
    if (nothing < best[0].cost) best[0] = (Choice){nothing, 0};
}

INLINE void choose_for_both(float size, const Logits logits, float lambda, Choice choices[2][2]) {
    int16_t padded[8] = {0}; /* fills a vector */
    float stop[8], go_on[8];
    memcpy(padded, logits, sizeof(Logits));
#pragma GCC unroll 1
    for (int k = 0; k < 8; k++) {
        float z = (float)padded[k] / 256;
        stop[k] = bits_against(z), go_on[k] = stop[k] - z;
    }
    for (int quantiser = 0; quantiser < 2; quantiser++)
        choose(size, quantiser, stop + RATED * quantiser, go_on + RATED * quantiser, lambda,
               choices[quantiser]);
}

static void trace_back(const History *history, int path, const int32_t *targets, int32_t *values,
                       int64_t count) {
    while (count-- > 0) {
        int32_t magnitude = history->magnitude[count][path];
        values[count] = targets[count] < 0 ? -magnitude : magnitude;
        path = history->parent[count][path];
    }
}

/* Extends every path by one coefficient, and keeps the best into each state. Costs count from the best. */
INLINE int advance(Path *paths, int count, Choice choices[2][2], int32_t *magnitudes, uint8_t *parents) {
    float least = INFINITY;
    for (int p = 0; p < count; p++)
        for (int parity = 0; parity < 2; parity++) {
            float cost = paths[p].cost + choices[paths[p].state & 1][parity].cost;
            least = cost < least ? cost : least;
        }
    Path next[STATES];
    int8_t slots[STATES];
    memset(slots, -1, sizeof slots);
    int kept = 0;
    for (int p = 0; p < count; p++)
        for (int parity = 0; parity < 2; parity++) {
            int quantiser = paths[p].state & 1;
            Choice choice = choices[quantiser][parity];
            float cost = paths[p].cost + choice.cost - least;
            if (cost > BEAM) continue;
            int zeros = choice.index ? 0 : paths[p].zeros + 1,
                state = next_state(paths[p].state, choice.index, zeros);
            if (slots[state] < 0)
                slots[state] = (int8_t)kept++;
            else if (next[slots[state]].cost <= cost)
                continue;
            next[slots[state]] = (Path){cost, state, zeros};
            magnitudes[slots[state]] = magnitude_of(choice.index, quantiser);
            parents[slots[state]] = (uint8_t)p;
        }
    memcpy(paths, next, (size_t)kept * sizeof *paths);
    return kept;
}

INLINE int best_path(const Path *paths) {
    int best = 0;
    while (paths[best].cost > 0) best++;
    return best;
}

/* In steps: at rest, a smaller coefficient would cost more as a value than it gains. */
INLINE float dead_zone(int logit, float lambda) {
    float size = 0.875f + lambda * (1 - (float)logit / 256) / 4;
    return size < 3 ? size : 3;
}

INLINE float largest_of_group(const int32_t *targets) {
    int32_t largest = 0;
#pragma GCC unroll 1
    for (int i = 0; i < GROUP; i++) largest = max32(largest, abs(targets[i]));
    return (float)largest;
}

/* `values` must be zeros. `scale` turns targets into steps. */
INLINE void quantise_band(const int32_t *targets, float scale, const int16_t *groups, const Logits *each,
                          int32_t *values, int64_t length, float lambda, History *history) {
    Path paths[STATES] = {{0, 0, REST}};
    int count = 1;
    int64_t decided = 0;
    for (int64_t group = 0; group < length; group += GROUP) {
        int has_each = groups && groups[group / GROUP] == SEE_EACH;
        Logits shared;
        if (groups)
            spread_group_logit(groups[group / GROUP], shared);
        else
            memcpy(shared, FIRST_GUESS, sizeof shared);
        if (!has_each && decided == group && paths[0].zeros >= REST && group + GROUP <= length &&
            largest_of_group(targets + group) * scale < dead_zone(shared[0][0], lambda)) {
            decided += GROUP;
            continue;
        }
        for (int64_t i = group; i < min64(group + GROUP, length); i++) {
            const Logits *logits = has_each ? each + i : (const Logits *)&shared;
            float size = fabsf((float)targets[i]) * scale;
            size = size < LARGEST_INDEX ? size : LARGEST_INDEX;
            if (decided == i && paths[0].zeros >= REST && size < dead_zone((*logits)[0][0], lambda)) {
                decided++;
                continue;
            }
            Choice choices[2][2];
            choose_for_both(size, *logits, lambda, choices);
            count =
                advance(paths, count, choices, history->magnitude[i - decided], history->parent[i - decided]);
            if (count == 1 || i + 1 - decided == DEPTH || i + 1 == length) {
                int best = best_path(paths);
                trace_back(history, best, targets + decided, values + decided, i + 1 - decided);
                paths[0] = paths[best], count = 1, decided = i + 1;
            }
        }
    }
}

/* Turns coefficients into multiples of each band's step. `lambda` is the Lagrange multiplier, in squared
   steps a bit. `groups` and `each` are the rate table, or NULL. */
INLINE int64_t quantise(const int32_t *coefficients, const int16_t *groups, const Logits *each,
                        int32_t *values, const int64_t *edges, const double *steps, int64_t bands,
                        double lambda) {
    History *history = malloc(sizeof *history);
    if (!history) return -1;
    memset(values, 0, (size_t)edges[bands] * sizeof *values);
    for (int64_t band = 0; band < bands; band++) {
        int64_t start = edges[band];
        quantise_band(coefficients + start, (float)(1 / steps[band]),
                      groups ? groups + first_group(start, band) : NULL, groups ? each + start : NULL,
                      values + start, edges[band + 1] - start, (float)lambda, history);
    }
    free(history);
    return 0;
}
DISPATCHED(quantise,
           (const int32_t *coefficients, const int16_t *groups, const Logits *each, int32_t *values,
            const int64_t *edges, const double *steps, int64_t bands, double lambda),
           (coefficients, groups, each, values, edges, steps, bands, lambda))
