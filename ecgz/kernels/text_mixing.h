/* Codes short texts, such as headers, by logistic mixing of eleven contexts. See spec/text.md.
   The including file defines CODE_TEXT, the function's name. */
#define LANES 8
#include "lanes.h"
#include "text.h"

typedef struct {
    uint32_t low, high, code;
    const uint8_t *in;
    uint8_t *out;
    int64_t position, size;
    int has_strayed; /* while confirming, a bit has decoded to another than the text has */
} Coder;

INLINE uint64_t join(uint64_t hash, uint64_t value) {
    hash = (hash + value + 1) * 0x9E3779B97F4A7C15u;
    return hash ^ hash >> 32;
}

INLINE uint64_t line_of(uint64_t hash) { return hash >> (64 - LINE_BITS); }

INLINE void put(Coder *coder, uint32_t byte) {
    if (coder->position < coder->size) coder->out[coder->position] = (uint8_t)byte;
    coder->position++;
}

INLINE void take(Coder *coder) {
    coder->code = coder->code << 8 | (coder->position < coder->size ? coder->in[coder->position] : 0);
    coder->position++;
}

INLINE int code_bit(Coder *coder, Mode mode, uint32_t probability, int bit) {
    uint32_t middle = coder->low + (uint32_t)((uint64_t)(coder->high - coder->low) * probability >> 16);
    if (mode == DECODE) bit = coder->code <= middle;
    if (mode == CONFIRM) coder->has_strayed |= bit != (coder->code <= middle);
    if (bit)
        coder->high = middle;
    else
        coder->low = middle + 1;
    while (coder->low >> 24 == coder->high >> 24) {
        if (mode == ENCODE)
            put(coder, coder->low >> 24);
        else
            take(coder);
        coder->low <<= 8;
        coder->high = coder->high << 8 | 255;
    }
    return bit;
}

enum { HALVES = WIDTH / LANES };

static const int32_t RATES[MOST_SEEN + 1] = {205, 114, 79, 60, 49, 41, 35, 31}; /* in 256ths, by times seen */
static const int32_t WEIGHT_ROWS[WIDTH] = {0, 8, 16, 24, 32, 40, 48, 56, 64, 72, 80}; /* of `by_seen` */

INLINE int contexts_in(int half) { return min32(LANES, CONTEXTS - half * LANES); }

LANEWISE Lanes nudged(Lanes weight, Lanes step) {
    return clamp(add(weight, step), -MOST_WEIGHT, MOST_WEIGHT);
}

/* What a nibble's contexts select. */
typedef struct {
    _Alignas(32) int32_t firsts[WIDTH], checks[WIDTH];
} Lookup;

LANEWISE int model_bit(Model *model, const Lookup *lookup, int32_t partial, Coder *coder, Mode mode,
                       int bit) {
    const Lanes zero = broadcast(0);
    State *state = &model->state;
    int32_t *slots = (int32_t *)model->lines;
    Lanes probabilities[HALVES], seen[HALVES], inputs[HALVES], weights[HALVES], high = zero, low = zero;
    _Alignas(32) int32_t slot_places[WIDTH], weight_places[WIDTH];
    unsigned known = 0;
    for (int half = 0, at = 0; half < HALVES; half++, at += LANES) {
        for (int i = at; i < at + contexts_in(half); i++) slot_places[i] = lookup->firsts[i] ^ partial;
        const Lanes found = gather(slots, slot_places + at, contexts_in(half));
        const Lanes is_hit = bit_clear(equal(bit_and(found, broadcast(0xFFF8)), load(lookup->checks + at)),
                                       equal(found, zero));
        probabilities[half] = blend(is_hit, shr_each(found, broadcast(16)), broadcast(32768));
        seen[half] = bit_and(bit_and(found, is_hit), broadcast(MOST_SEEN));
        inputs[half] = subtract(fine_logarithm(probabilities[half]),
                                fine_logarithm(subtract(broadcast(65536), probabilities[half])));
        known |= negative_lanes(subtract(zero, seen[half])) << at;
        store(weight_places + at, add(load(WEIGHT_ROWS + at), seen[half]));
    }
    int32_t *shared = state->by_known[bit_count(known)];
    for (int half = 0, at = 0; half < HALVES;
         half++, at += LANES) { /* in two parts, as the sum needs 38 bits */
        weights[half] = gather(state->by_seen, weight_places + at, contexts_in(half));
        const Lanes weight = add(weights[half], add(load(shared + at), broadcast(FIRST_WEIGHT)));
        const Lanes input = bit_and(inputs[half], broadcast(0xFFFF));
        high = add(high, multiply_pairs(input, sar(weight, 8)));
        low = add(low, multiply_pairs(input, bit_and(weight, broadcast(255))));
    }
    const int32_t logit = (sum_of(high) + (sum_of(low) >> 8)) >> 8;
    const uint32_t probability = text_probabilities[MOST_LOGIT + clamp64(logit, -MOST_LOGIT, MOST_LOGIT - 1)];
    if (mode != LEARN) bit = code_bit(coder, mode, probability, bit);
    const Lanes error = broadcast(65536 * bit - (int32_t)probability), target = broadcast(65536 * bit);
    for (int half = 0, at = 0; half < HALVES; half++, at += LANES) {
        const Lanes step = sar(add(multiply(inputs[half], error), broadcast(32768)), 16),
                    old = probabilities[half];
        scatter_lanes(state->by_seen, weight_places + at, contexts_in(half), nudged(weights[half], step));
        store(shared + at, nudged(load(shared + at), step));
        /* The change is rounded toward zero. */
        const Lanes change = multiply(subtract(target, old), look_up_8(RATES, seen[half]));
        const Lanes moved = add(old, sar(add(change, broadcast(255 * !bit)), 8));
        const Lanes times = minimum(add(seen[half], broadcast(1)), broadcast(MOST_SEEN));
        scatter_lanes(slots, slot_places + at, contexts_in(half),
                      pair(bit_or(load(lookup->checks + at), times), moved));
    }
    return bit;
}

LANEWISE int model_nibble(Model *model, const Lookup *lookup, Coder *coder, Mode mode, int nibble) {
    int32_t partial = 1;
#pragma GCC unroll 1
    for (int place = 3; place >= 0; place--)
        partial = 2 * partial + model_bit(model, lookup, partial, coder, mode, (nibble >> place) & 1);
    return partial - 16;
}

/* Gives the model the lines that the hashes select. The lookup's padding stays as it is. */
LANEWISE void open_lines(Model *model, const Model *base, const uint64_t *hashes, Lookup *lookup) {
    int64_t used = model->used;
    for (int i = 0; i < CONTEXTS; i++) {
        const uint64_t line = line_of(hashes[i]);
        const int64_t is_new = !model->places[line], place = model->places[line] | ((used + 1) & -is_new);
        /* A line is always copied, and the copy kept only if it is new: a branch would cost more. */
        const int32_t *source = base->lines[base->places[line] & -is_new];
        for (int at = 0; at < LINE_SLOTS; at += LANES) store(model->lines[used + 1] + at, load(source + at));
        model->places[line] = (uint16_t)place, used += is_new;
        lookup->firsts[i] = (int32_t)(place * LINE_SLOTS + (hashes[i] >> (60 - LINE_BITS)) % LINE_SLOTS);
        lookup->checks[i] = hashes[i] & 0xFFF8;
    }
    model->used = used;
}

INLINE void note_byte(Past *past, uint8_t byte) {
    int is_digit = byte >= '0' && byte <= '9';
    past->recent = past->recent << 8 | byte;
    if (!is_digit || !past->digits) past->shape = past->shape << 8 | (is_digit ? '0' : byte);
    past->digits = is_digit ? past->digits + 1 : 0;
    past->line = byte == '\n' ? 0 : join(past->line, byte);
    if (byte > ' ') {
        past->word = join(past->word, byte);
        return;
    }
    past->words[past->field] = past->word;
    past->word = 0;
    past->field = byte == ' ' ? (past->field + 1) % FIELDS : 0;
}

INLINE void hash_contexts(const Past *past, uint64_t *hashes) {
    const uint64_t contexts[CONTEXTS] = {
        0,
        past->recent & 0xFF,
        past->recent & 0xFFFF,
        past->recent & 0xFFFFFF,
        past->recent & 0xFFFFFFFFFF,
        past->recent,
        join(past->shape & 0xFFFF, past->digits + 65536 * (uint64_t)past->field),
        join(past->shape, past->digits),
        join(past->word, past->field),
        join(past->word, past->words[past->field]),
        past->line,
    };
    for (int i = 0; i < CONTEXTS; i++) hashes[i] = join(join(0, (uint64_t)i), contexts[i]);
}

INLINE void hash_lower_nibble(const uint64_t *hashes, int upper, uint64_t *lower) {
    for (int i = 0; i < CONTEXTS; i++) lower[i] = join(hashes[i], (uint64_t)upper);
}

LANEWISE void decode_bytes(Model *model, const Model *base, Coder *coder, uint8_t *text, int64_t length) {
    Lookup lookup = {{0}, {0}};
    for (int64_t at = 0; at < length; at++) {
        uint64_t hashes[CONTEXTS];
        int byte = 0;
        hash_contexts(&model->state.past, hashes);
#pragma GCC unroll 1
        for (int nibble = 0; nibble < 2; nibble++) {
            if (nibble) hash_lower_nibble(hashes, byte, hashes);
            open_lines(model, base, hashes, &lookup);
            byte = 16 * byte + model_nibble(model, &lookup, coder, DECODE, 0);
        }
        note_byte(&model->state.past, text[at] = (uint8_t)byte);
    }
}

/* Of a known text, four nibbles are under way at once, so that none waits for memory: one's places are asked
   for, the next one's lines, the third's are opened, and the last is coded. */
LANEWISE void follow_bytes(Model *model, const Model *base, Coder *coder, Mode mode, const uint8_t *text,
                           int64_t length) {
    uint64_t hashes[4][CONTEXTS] = {{0}};
    Lookup lookups[2] = {{{0}, {0}}};
    for (int64_t at = 0; at < 2 * length + 3; at++) {
        if (at < 2 * length && at % 2) {
            hash_lower_nibble(hashes[(at - 1) & 3], text[at / 2] >> 4, hashes[at & 3]);
            note_byte(&model->state.past, text[at / 2]);
        } else if (at < 2 * length) {
            hash_contexts(&model->state.past, hashes[at & 3]);
        }
        for (int i = 0; i < CONTEXTS; i++) {
            const uint64_t line = line_of(hashes[(at - 1) & 3][i]), place = model->places[line];
            PREFETCH(base->places + line_of(hashes[at & 3][i]));
            PREFETCH(place ? model->lines[place] : base->lines[base->places[line]]);
        }
        if (at >= 2 && at < 2 * length + 2) open_lines(model, base, hashes[(at - 2) & 3], &lookups[at & 1]);
        if (at >= 3) model_nibble(model, &lookups[~at & 1], coder, mode, text[(at - 3) / 2] >> 4 * (at & 1));
    }
}

TARGET int64_t CODE_TEXT(Model *model, const Model *base, TextJob job) {
    Coder coder = {.high = UINT32_MAX, .in = job.code, .out = job.code, .size = job.room};
    for (int i = 0; job.mode >= DECODE && i < 4; i++) take(&coder);
    if (job.mode == DECODE)
        decode_bytes(model, base, &coder, job.text, job.length);
    else
        follow_bytes(model, base, &coder, job.mode, job.text, job.length);
    if (job.mode == ENCODE && coder.low) put(&coder, (coder.low >> 24) + 1);
    return job.mode == CONFIRM ? !coder.has_strayed : coder.position;
}
