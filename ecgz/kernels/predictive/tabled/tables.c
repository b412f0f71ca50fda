/* The distributions of a tabled block's bins: one table for each scale, and each place of the mean in a bin.
 */
#include "tabled.h"

_Alignas(64) int32_t slot_tables[TABLES * SLOTS], bin_tables[TABLES * 2 * BIN_REACH];

/* The slots beyond `distance` from the mean, in an even mixture of two shapes, which suits most leads; that
 * and `spread` are in 256ths of a bin. */
static int32_t tail_slots(int32_t distance, int32_t spread) {
    const int32_t heavy = shapes[0].cumulative[REACH - min32(320 * distance / spread, REACH)];
    const int32_t light = shapes[1].cumulative[REACH - min32(256 * distance / spread, REACH)];
    return (heavy + light + 32) >> 6;
}

/* Fills the slots of the bins 1, 2, … on one side, whose first edge is at `distance`, and counts those bins.
 */
static int side_counts(int32_t distance, int32_t spread, int32_t counts[BIN_REACH]) {
    int32_t tail = max32(tail_slots(distance, spread), 1);
    for (int bin = 1;; bin++) {
        const int32_t beyond = tail_slots(distance + 256 * bin, spread);
        if (!beyond || beyond >= tail) return counts[bin] = tail, bin;
        counts[bin] = tail - beyond, tail = beyond;
    }
}

void tabulate_bins(void) {
    for (int table = 0; table < TABLES; table++) {
        const int scale = table / OFFSETS, spread = (18 + 4 * (scale % 4)) << (scale / 4);
        const int offset = 16 + 32 * (table % OFFSETS);
        int32_t below[BIN_REACH], above[BIN_REACH];
        const int lowest = -side_counts(offset, spread, below),
                  highest = side_counts(256 - offset, spread, above);
        above[0] = SLOTS - max32(tail_slots(offset, spread), 1) - max32(tail_slots(256 - offset, spread), 1);
        int32_t *slots = slot_tables + table * SLOTS, *bins = bin_tables + (2 * table + 1) * BIN_REACH;
        for (int bin = lowest, first = 0; bin <= highest; bin++) {
            const int32_t count = bin < 0 ? below[-bin] : above[bin];
            const int32_t entry = count | (bin == lowest || bin == highest) << OUTERMOST_BIT |
                                  (int32_t)((uint32_t)bin << (32 - BIN_BITS));
            bins[bin] = entry | first << FIELD_BITS;
            for (int place = 0; place < count; place++) slots[first++] = entry | place << FIELD_BITS;
        }
        for (int bin = -BIN_REACH; bin < BIN_REACH; bin++) bins[bin] = bins[clamp64(bin, lowest, highest)];
    }
}

_Alignas(16) int8_t word_packings[1 << MAX_LANES][2 * MAX_LANES];

AT_LOAD(tabulate_word_packings) {
    for (int mask = 0; mask < 1 << MAX_LANES; mask++)
        for (int byte = 2 * MAX_LANES - 1, place = byte; byte >= 0; byte--)
            if ((mask >> byte / 2) & 1) word_packings[mask][place--] = (int8_t)byte;
}
