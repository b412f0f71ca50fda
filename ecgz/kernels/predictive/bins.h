/* Codes a row of differences under their forecasts: bins, rANS slots and raw bits. Part of pass.h.
 */
#include "steps.h"

typedef struct {
    Lanes centre; /* the likeliest difference */
    Lanes offset; /* of the mean from the lower edge of the centre's bin, in 256ths of a bin */
    Lanes spread; /* in 256ths of a bin */
    Lanes coarse; /* a bin is 2^coarse counts wide */
} Forecast;

/* Where `part` 256ths of a bin lie on the shape's axis, which has the mean at REACH; not clamped to its ends.
 */
LANEWISE Lanes axis_place(const Forecast *forecast, Lanes bin, int32_t part) {
    Lanes origin = add(subtract(shl(forecast->spread, REACH_BITS - 8), forecast->offset), broadcast(part));
    return ratio(add(shl(bin, 8), origin), forecast->spread);
}

LANEWISE Lanes edge(const Forecast *forecast, Lanes bin, int32_t part) {
    return clamp(axis_place(forecast, bin, part), 0, 2 * REACH);
}

LANEWISE Lanes bin_of(const Forecast *forecast, Lanes difference) {
    return clamp(sar_each(subtract(difference, forecast->centre), forecast->coarse), -1000, 1000);
}

/* A symbol is coded in stages, with the model's work between them: each stage is a long chain of results. */
typedef struct {
    Lanes slot, quantile, escaped, bin, lower, upper;
} Symbol;

LANEWISE void place_bin(Symbol *symbol, const Forecast *forecast, Lanes bin) {
    symbol->bin = bin;
    symbol->lower = edge(forecast, bin, 0);
    symbol->upper = edge(forecast, bin, 256);
}

/* The first of the bin's slots, and how many it has. */
LANEWISE Lanes find_slots(const Shape *shape, const Symbol *symbol, Lanes *count) {
    Lanes start = look_up(shape->cumulative, symbol->lower);
    *count = bit_and(subtract(look_up(shape->cumulative, symbol->upper), start), broadcast(0xFFFF));
    return bit_and(start, broadcast(0xFFFF));
}

LANEWISE void put_symbol(const Pass *pass, const Symbol *symbol, const Forecast *forecast, Lanes difference,
                         int32_t *symbols) {
    Lanes count, start = find_slots(pass->shape, symbol, &count);
    Lanes escaped = equal(count, broadcast(0));
    store(symbols, blend(escaped, pair(broadcast(ESCAPE), broadcast(TOTAL - ESCAPE)), pair(start, count)));
    unsigned with_raw_bits = negative_lanes(subtract(escaped, forecast->coarse));
    if (!with_raw_bits) return;
    int32_t residuals[LANES], widths[LANES];
    store(residuals, subtract(difference, forecast->centre));
    store(widths, bit_or(escaped, forecast->coarse));
    for (; with_raw_bits; with_raw_bits &= with_raw_bits - 1) {
        int lane = lowest_lane(with_raw_bits);
        uint32_t value = (uint32_t)residuals[lane];
        if (widths[lane] < 0) {
            value = value << 1 ^ (uint32_t)(residuals[lane] >> 31);
            widths[lane] = bit_length(value | 1);
            put_raw(pass, (uint32_t)widths[lane] - 1, 5);
        }
        put_raw(pass, value, widths[lane]);
    }
}

LANEWISE void peek_symbol(const Shape *shape, Symbol *symbol, Lanes states) {
    symbol->slot = bit_and(states, broadcast(TOTAL - 1));
    symbol->quantile = look_up(shape->quantiles, symbol->slot);
    symbol->escaped = sar(subtract(broadcast(ESCAPE - 1), symbol->slot), 31);
}

LANEWISE Lanes decode_difference(const Pass *pass, Symbol *symbol, const Forecast *forecast) {
    Lanes origin = add(shl(forecast->offset, 8), subtract(forecast->spread, broadcast(1))),
          escaped = symbol->escaped;
    Lanes bin = sar(add(multiply_pairs(symbol->quantile, forecast->spread), origin), 16);
    place_bin(symbol, forecast, bin);
    Lanes residual = shl_each(bin, forecast->coarse);
    unsigned with_raw_bits = negative_lanes(subtract(escaped, forecast->coarse));
    if (with_raw_bits) {
        symbol->lower = blend(escaped, broadcast(2 * REACH), symbol->lower);
        symbol->upper = blend(escaped, broadcast(2 * REACH + 1), symbol->upper);
        int32_t widths[LANES];
        store(widths, bit_or(escaped, forecast->coarse));
        residual = blend(escaped, broadcast(0), residual);
        for (; with_raw_bits; with_raw_bits &= with_raw_bits - 1) {
            int lane = lowest_lane(with_raw_bits), width = widths[lane];
            uint32_t value = take_raw(pass, width < 0 ? (int)take_raw(pass, 5) + 1 : width);
            if (width < 0) value = value >> 1 ^ -(value & 1);
            residual =
                add(residual, bit_and(broadcast((int32_t)value), equal(load(LANE_NUMBERS), broadcast(lane))));
        }
        symbol->bin = bin_of(forecast, add(forecast->centre, residual));
    }
    return add(forecast->centre, residual);
}

LANEWISE Lanes drop_symbol(const Pass *pass, const Symbol *symbol, Lanes states, int64_t *word) {
    Lanes count, start = find_slots(pass->shape, symbol, &count);
    states = add(multiply(shr_each(states, broadcast(TOTAL_BITS)), count), subtract(symbol->slot, start));
    return refill(states, pass->words, word, pass->cursor->words);
}
