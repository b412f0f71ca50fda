/* Estimates how much of a file repeats earlier bytes, from anchors: places that the content itself chooses.
 */
#include "common/common.h"

enum { KINDS = 4, WORD = 8, LONGEST = 256, LEAST_GAP = 64, PIECE = 4096 };

/* A slot holds a fingerprint above the epoch in which it was written. xz -9 reaches back 64 MiB. */
enum { EPOCH_BITS = 24, EPOCHS = 16, EPOCHS_IN_REACH = 4 };

static const int LENGTHS[KINDS] = {WORD, 16, 32, LONGEST};
static const uint16_t BYTE_FACTORS[WORD] = {0x9E37, 0x79B9, 0x7F4B, 0x3C15, 0xF39D, 0xC061, 0x5CED, 0xC835};
static const uint64_t SPREADER = 0x9E3779B97F4A7C15u;

INLINE uint64_t mixed(uint64_t value) {
    value *= SPREADER;
    return value ^ (value >> 32);
}

INLINE void mark_anchors(const uint8_t *data, int64_t count, uint16_t limit, uint8_t *restrict is_anchor) {
    for (int64_t place = 0; place < count; place++) {
        uint16_t hash = 0x8000;
        for (int at = 0; at < WORD; at++) hash = (uint16_t)(hash + data[place + at] * BYTE_FACTORS[at]);
        is_anchor[place] = hash < limit;
    }
}

typedef struct {
    int16_t *slots[KINDS], fingerprints[KINDS];
    int64_t gap; /* from the anchor before */
} Anchor;

/* The words are hashed apart and summed, so that none waits for the one before. */
INLINE void hash_anchor(Anchor *anchor, const uint8_t *bytes, int16_t *seen, int64_t bits) {
    uint64_t hash = 0;
    for (int kind = 0, taken = 0; kind < KINDS; kind++) {
        for (; taken < LENGTHS[kind]; taken += WORD) {
            uint64_t word;
            memcpy(&word, bytes + taken, sizeof word);
            hash += mixed(word ^ (SPREADER * (uint64_t)(taken + 1)));
        }
        const uint64_t spread = mixed(hash) * SPREADER;
        anchor->slots[kind] = seen + ((uint64_t)kind << bits) + (spread >> (64 - bits));
        anchor->fingerprints[kind] = (int16_t)(EPOCHS * max32((spread >> 24) & 0x7FF, 1));
        PREFETCH(anchor->slots[kind]);
    }
}

INLINE void note_anchor(const Anchor *anchor, int epoch, int64_t *covered) {
    for (int kind = 0; kind < KINDS; kind++) {
        const int found = *anchor->slots[kind], age = (epoch - found) & (EPOCHS - 1);
        covered[kind] +=
            anchor->gap * (((found & -EPOCHS) == anchor->fingerprints[kind]) & (age <= EPOCHS_IN_REACH));
        *anchor->slots[kind] = (int16_t)(anchor->fingerprints[kind] | epoch);
    }
}

/* Adds to `covered[k]` the bytes near anchors whose next LENGTHS[k] bytes have been seen before. `seen` has
 * KINDS << bits fingerprints, and is kept from call to call. `position` is that of `data` in the file, and
 * one place in `rarity` may be an anchor. */
INLINE int64_t count_repeats(const uint8_t *data, int64_t size, int64_t position, int64_t rarity,
                             int16_t *seen, int64_t bits, int64_t *covered) {
    uint8_t is_anchor[PIECE];
    Anchor anchors[PIECE / LEAST_GAP]; /* a piece's slots are all fetched before any is read */
    for (int64_t start = 0, last = 0; start + LONGEST <= size;) {
        const int64_t count = min64(PIECE, size - LONGEST + 1 - start);
        mark_anchors(data + start, count, (uint16_t)(65536 / rarity), is_anchor);
        int64_t next = 0, found = 0;
        for (const uint8_t *mark;
             next < count && (mark = memchr(is_anchor + next, 1, (size_t)(count - next)));) {
            const int64_t place = start + (mark - is_anchor);
            hash_anchor(&anchors[found], data + place, seen, bits);
            anchors[found++].gap = place - last;
            last = place;
            next = place - start + LEAST_GAP + 1;
        }
        const int epoch = (int)((position + start) >> EPOCH_BITS) % EPOCHS;
        for (int64_t number = 0; number < found; number++) note_anchor(&anchors[number], epoch, covered);
        start += max64(next, count);
    }
    return 0;
}

DISPATCHED(count_repeats,
           (const uint8_t *data, int64_t size, int64_t position, int64_t rarity, int16_t *seen, int64_t bits,
            int64_t *covered),
           (data, size, position, rarity, seen, bits, covered))
