/* Codes short texts, such as headers, by logistic mixing of eleven contexts. See spec/text.md.
   The including file defines CODE_TEXT, the function's name. */
#define LANES 8
#include "../common/lanes.h"
#include "text.h"

typedef struct {
    uint32_t low, high, code;
    const uint8_t *in;
    uint8_t *out;
    int64_t position, size;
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

/* What the contexts' slots hold for one bit. */
typedef struct {
    Lanes probabilities[HALVES], seen[HALVES];
    _Alignas(32) int32_t places[WIDTH];
} Slots;

/* What the mixer is told of one bit. */
typedef struct {
    _Alignas(32) int32_t inputs[WIDTH], weight_places[WIDTH];
    int64_t known;
} Evidence;

LANEWISE void read_slots(const Model *model, const Lookup *lookup, int32_t partial, Slots *slots,
                         Evidence *evidence) {
    const Lanes zero = broadcast(0);
    unsigned known = 0;
    for (int half = 0, at = 0; half < HALVES; half++, at += LANES) {
        for (int i = at; i < at + contexts_in(half); i++) slots->places[i] = lookup->firsts[i] ^ partial;
        const Lanes found = gather((const int32_t *)model->lines, slots->places + at, contexts_in(half));
        const Lanes is_hit = bit_clear(equal(bit_and(found, broadcast(0xFFF8)), load(lookup->checks + at)),
                                       equal(found, zero));
        const Lanes probability = blend(is_hit, shr_each(found, broadcast(16)), broadcast(32768));
        const Lanes seen = bit_and(bit_and(found, is_hit), broadcast(MOST_SEEN));
        slots->probabilities[half] = probability, slots->seen[half] = seen;
        store(evidence->inputs + at,
              subtract(fine_logarithm(probability), fine_logarithm(subtract(broadcast(65536), probability))));
        store(evidence->weight_places + at, add(load(WEIGHT_ROWS + at), seen));
        known |= negative_lanes(subtract(zero, seen)) << at;
    }
    evidence->known = bit_count(known);
}

LANEWISE void update_slots(Model *model, const Lookup *lookup, const Slots *slots, int bit) {
    for (int half = 0, at = 0; half < HALVES; half++, at += LANES) {
        const Lanes old = slots->probabilities[half], seen = slots->seen[half];
        const Lanes change = multiply(subtract(broadcast(65536 * bit), old), look_up_8(RATES, seen));
        const Lanes moved = add(old, sar(add(change, broadcast(255 * !bit)), 8)); /* rounded toward zero */
        const Lanes times = minimum(add(seen, broadcast(1)), broadcast(MOST_SEEN));
        scatter_lanes((int32_t *)model->lines, slots->places + at, contexts_in(half),
                      pair(bit_or(load(lookup->checks + at), times), moved));
    }
}

LANEWISE int mix_bit(State *state, const Evidence *evidence, Coder *coder, Mode mode, int bit) {
    int32_t *shared = state->by_known[evidence->known];
    Lanes weights[HALVES], high = broadcast(0), low = broadcast(0); /* in parts, as the sum needs 38 bits */
    for (int half = 0, at = 0; half < HALVES; half++, at += LANES) {
        weights[half] = gather(state->by_seen, evidence->weight_places + at, contexts_in(half));
        const Lanes weight = add(weights[half], add(load(shared + at), broadcast(FIRST_WEIGHT)));
        const Lanes input = bit_and(load(evidence->inputs + at), broadcast(0xFFFF));
        high = add(high, multiply_pairs(input, sar(weight, 8)));
        low = add(low, multiply_pairs(input, bit_and(weight, broadcast(255))));
    }
    const int32_t logit = (sum_of(high) + (sum_of(low) >> 8)) >> 8;
    const uint32_t probability = text_probabilities[MOST_LOGIT + clamp64(logit, -MOST_LOGIT, MOST_LOGIT - 1)];
    if (mode != LEARN) bit = code_bit(coder, mode, probability, bit);
    const Lanes error = broadcast(65536 * bit - (int32_t)probability);
    for (int half = 0, at = 0; half < HALVES; half++, at += LANES) {
        const Lanes step = sar(add(multiply(load(evidence->inputs + at), error), broadcast(32768)), 16);
        scatter_lanes(state->by_seen, evidence->weight_places + at, contexts_in(half),
                      nudged(weights[half], step));
        store(shared + at, nudged(load(shared + at), step));
    }
    return bit;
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
            int32_t partial = 1;
#pragma GCC unroll 1
            for (int place = 0; place < 4; place++) {
                Slots slots;
                Evidence evidence;
                read_slots(model, &lookup, partial, &slots, &evidence);
                const int bit = mix_bit(&model->state, &evidence, coder, DECODE, 0);
                update_slots(model, &lookup, &slots, bit);
                partial = 2 * partial + bit;
            }
            byte = 16 * byte + partial - 16;
        }
        note_byte(&model->state.past, text[at] = (uint8_t)byte);
    }
}

/* Where the text is known, each step works a nibble behind the one before it, so that none waits for another:
   hashing, asking for lines, opening them, the slots, and the mixer. */
LANEWISE void follow_bytes(Model *model, const Model *base, Coder *coder, Mode mode, const uint8_t *text,
                           int64_t length) {
    const uint64_t nibbles = 2 * (uint64_t)length;
    uint64_t hashes[4][CONTEXTS] = {{0}};
    Lookup lookups[2] = {{{0}, {0}}};
    Evidence evidence[4];
    for (uint64_t at = 0, recent = 0; at < nibbles + 4; at++) {
        recent = (recent << 4) | (at < nibbles ? (text[at / 2] >> (at % 2 ? 0 : 4)) & 15 : 0);
        if (at < nibbles && at % 2) {
            hash_lower_nibble(hashes[(at - 1) % 4], text[at / 2] >> 4, hashes[at % 4]);
            note_byte(&model->state.past, text[at / 2]);
        } else if (at < nibbles) {
            hash_contexts(&model->state.past, hashes[at % 4]);
        }
        for (int i = 0; i < CONTEXTS; i++) {
            PREFETCH(base->places + line_of(hashes[at % 4][i]));
            PREFETCH(base->lines[base->places[line_of(hashes[(at - 1) % 4][i])]]);
        }
        if (at - 2 < nibbles) open_lines(model, base, hashes[(at - 2) % 4], &lookups[at % 2]);
#pragma GCC unroll 1
        for (int place = 3; place >= 0; place--) {
            if (at - 4 < nibbles)
                mix_bit(&model->state, &evidence[place], coder, mode, (recent >> (16 + place)) & 1);
            if (at - 3 >= nibbles) continue;
            const int32_t bits = (16 | ((recent >> 12) & 15)) >> place;
            Slots slots;
            read_slots(model, &lookups[~at % 2], bits >> 1, &slots, &evidence[place]);
            update_slots(model, &lookups[~at % 2], &slots, bits & 1);
        }
    }
}

TARGET int64_t CODE_TEXT(Model *model, const Model *base, TextJob job) {
    Coder coder = {.high = UINT32_MAX, .in = job.code, .out = job.code, .size = job.room};
    for (int i = 0; job.mode == DECODE && i < 4; i++) take(&coder);
    if (job.mode == DECODE)
        decode_bytes(model, base, &coder, job.text, job.length);
    else
        follow_bytes(model, base, &coder, job.mode, job.text, job.length);
    if (job.mode == ENCODE && coder.low) put(&coder, (coder.low >> 24) + 1);
    return coder.position;
}
