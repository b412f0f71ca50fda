/* Numbers to and from decimal text. Spans lie inside their text; any bytes may fill them. */
#include <stdio.h>
#include <stdlib.h>

#include "../common/common.h"

enum { MOST_DIGITS = 19, MOST_PLACES = 40, MOST_WIDTH = 64, LARGEST_EXPONENT = 999, LONGEST_NUMBER = 200 };
enum { POSITIVE, NEGATIVE, NO_NUMBER };
enum { PLUS_SIGN = 1, LONG_MINUS = 2 };

static const uint8_t MINUS_SIGN[] = {0xE2, 0x88, 0x92}; /* U+2212, which Nordic locales print */

/* How one number was written. The fields are those of SPELLING in decimal.py. */
typedef struct {
    int16_t exponent, exponent_digits, digits, whole_digits, decimals;
    uint8_t sign, signs, letter, exponent_sign, spaces, is_alone;
} Spelling;

typedef struct {
    int64_t mark, decimals, whole_digits, width, signs;
    int64_t plain_from, plain_below, letter, scientific_decimals, exponent_digits, exponent_plus;
} Style;

typedef struct {
    uint64_t magnitude;
    int digits, zeros; /* the significant digits so far, and the zeros that follow them */
} Digits;

INLINE int is_digit(uint8_t c) { return (unsigned)(c - '0') < 10; }
INLINE int is_sign(uint8_t c) { return c == '-' || c == '+'; }
INLINE int is_padding(uint8_t c) { return c == ' ' || c == '"' || c == '\'' || c == '\r' || c == '\t'; }

/* Digits beyond the nineteenth significant one are read as zeros. */
INLINE const uint8_t *read_digits(const uint8_t *at, const uint8_t *end, Digits *read) {
    for (; at < end && is_digit(*at); at++) {
        if (*at == '0' || read->digits + read->zeros >= MOST_DIGITS) {
            read->zeros += read->digits > 0;
            continue;
        }
        read->digits += read->zeros + 1;
        for (; read->zeros; read->zeros--) read->magnitude *= 10;
        read->magnitude = read->magnitude * 10 + (uint64_t)(*at - '0');
    }
    return at;
}

INLINE const uint8_t *read_exponent(const uint8_t *at, const uint8_t *end, Spelling *spelling, int *power) {
    if (end - at < 2 || (*at | 32) != 'e') return at;
    const uint8_t *first = at + 1 + is_sign(at[1]), *digit = first;
    for (; digit < end && digit < first + 3 && is_digit(*digit); digit++) *power = *power * 10 + *digit - '0';
    if (digit == first) return at;
    spelling->letter = *at, spelling->exponent_digits = (int16_t)(digit - first);
    spelling->exponent_sign = is_sign(at[1]) ? at[1] : 0;
    if (at[1] == '-') *power = -*power;
    return digit;
}

static double nearest_double(uint64_t magnitude, int exponent) {
    static const double POWERS[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                    1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    if (!(magnitude >> 53) && abs(exponent) <= 22) /* both are exact, so one rounding is the only one */
        return exponent < 0 ? (double)magnitude / POWERS[-exponent] : (double)magnitude * POWERS[exponent];
    char text[48]; /* without a decimal mark, so the locale does not matter */
    snprintf(text, sizeof text, "%llue%d", (unsigned long long)magnitude, exponent);
    return strtod(text, NULL);
}

/* Narrows each span to the first number in it, or to nothing. A plain number has no sign or exponent. */
KERNEL ecgz_parse_numbers(const uint8_t *text, int64_t *starts, int64_t *stops, int64_t count, int64_t mark,
                          int64_t is_plain, uint64_t *magnitudes, double *values, Spelling *spellings) {
    for (int64_t i = 0; i < count; i++) {
        const uint8_t *cell = text + starts[i], *cell_end = text + stops[i], *first = cell;
        Spelling spelling = {.is_alone = 1};
        while (first < cell_end && !is_digit(*first)) first++;
        if (first >= cell_end) {
            stops[i] = starts[i], magnitudes[i] = 0, values[i] = 0;
            spellings[i] = (Spelling){.sign = NO_NUMBER};
            continue;
        }
        if (!is_plain && first > cell && first[-1] == mark) first--;
        const uint8_t *end = first + min64(cell_end - first, LONGEST_NUMBER);
        Digits read = {0};
        const uint8_t *at = read_digits(first, end, &read);
        spelling.whole_digits = (int16_t)(at - first);
        if (end - at > 1 && *at == mark && (is_digit(at[1]) || (!is_plain && (at[1] | 32) == 'e'))) {
            const uint8_t *fraction = at + 1;
            at = read_digits(fraction, end, &read);
            spelling.decimals = (int16_t)(at - fraction);
        }
        int power = 0;
        if (!is_plain) at = read_exponent(at, end, &spelling, &power);
        if (!is_plain && first > cell && is_sign(first[-1])) {
            first--;
            spelling.sign = *first == '-' ? NEGATIVE : POSITIVE,
            spelling.signs = *first == '+' ? PLUS_SIGN : 0;
        } else if (!is_plain && first - cell >= 3 && !memcmp(first - 3, MINUS_SIGN, 3)) {
            first -= 3;
            spelling.sign = NEGATIVE, spelling.signs = LONG_MINUS;
        }
        spelling.digits = (int16_t)read.digits;
        spelling.exponent = (int16_t)(read.digits ? power + read.zeros - spelling.decimals : 0);
        while (spelling.spaces < MOST_WIDTH && first - spelling.spaces > text &&
               first[-1 - spelling.spaces] == ' ')
            spelling.spaces++;
        for (const uint8_t *c = cell; c < first; c++) spelling.is_alone &= (uint8_t)is_padding(*c);
        for (const uint8_t *c = at + (at < cell_end && *at == mark); c < cell_end; c++)
            spelling.is_alone &= (uint8_t)is_padding(*c);
        double value = nearest_double(read.magnitude, spelling.exponent);
        starts[i] = first - text, stops[i] = at - text, magnitudes[i] = read.magnitude;
        values[i] = spelling.sign == NEGATIVE ? -value : value, spellings[i] = spelling;
    }
    return 0;
}

/* Writes the digits of `magnitude`, the lowest first. Zero has none. */
INLINE int digits_of(uint64_t magnitude, uint8_t *digits) {
    int count = 0;
    for (; magnitude; magnitude /= 10) digits[count++] = (uint8_t)('0' + magnitude % 10);
    return count;
}

/* Writes the places 10^top down to 10^bottom of a number whose lowest digit has the place `lowest`. */
INLINE uint8_t *write_places(uint8_t *out, const uint8_t *digits, int count, int lowest, int top, int bottom,
                             int64_t mark) {
    for (int place = top; place >= bottom; place--) {
        if (place == -1) *out++ = (uint8_t)mark;
        *out++ = place >= lowest && place < lowest + count ? digits[place - lowest] : '0';
    }
    return out;
}

INLINE int places(int64_t asked) { return (int)clamp64(asked, 0, MOST_PLACES); }

INLINE uint8_t *write_number(uint8_t *out, uint64_t magnitude, int exponent, int sign, const Style *style) {
    uint8_t digits[MOST_DIGITS + 1];
    for (; magnitude && magnitude % 10 == 0; magnitude /= 10) exponent++;
    int count = digits_of(magnitude, digits);
    if (!count) exponent = 0;
    int leading = count ? exponent + count - 1 : 0;
    if (sign == NEGATIVE && (style->signs & LONG_MINUS))
        memcpy(out, MINUS_SIGN, 3), out += 3;
    else if (sign == NEGATIVE || (style->signs & PLUS_SIGN))
        *out++ = sign == NEGATIVE ? '-' : '+';
    if (-places(-style->plain_from) <= leading && leading < places(style->plain_below)) {
        int bottom = min32(exponent, -places(style->decimals));
        int top = max32(count ? leading : -1, max32(places(style->whole_digits), bottom == 0) - 1);
        return write_places(out, digits, count, exponent, top, bottom, style->mark);
    }
    int bottom = min32(exponent - leading, -places(style->scientific_decimals));
    out = write_places(out, digits, count, exponent - leading, 0, bottom, style->mark);
    *out++ = (uint8_t)style->letter;
    if (leading < 0 || style->exponent_plus) *out++ = leading < 0 ? '-' : '+';
    count = digits_of((uint64_t)abs(leading), digits);
    return write_places(out, digits, count, 0, max32(max32(count, 1), places(style->exponent_digits)) - 1, 0,
                        0);
}

/* Prints the numbers end to end. `out` has room for LONGEST_NUMBER bytes each. Returns the size. */
KERNEL ecgz_print_numbers(const uint64_t *magnitudes, const int32_t *exponents, const uint8_t *signs,
                          int64_t count, const Style *style, uint8_t *out, int64_t *sizes) {
    uint8_t *at = out;
    int64_t width = clamp64(style->width, 0, MOST_WIDTH);
    for (int64_t i = 0; i < count; i++) {
        int64_t size = 0;
        if (signs[i] != NO_NUMBER) {
            int exponent = (int)clamp64(exponents[i], -LARGEST_EXPONENT, LARGEST_EXPONENT);
            size = write_number(at, magnitudes[i], exponent, signs[i], style) - at;
            if (size < width) {
                memmove(at + width - size, at, (size_t)size);
                memset(at, ' ', (size_t)(width - size));
                size = width;
            }
        }
        sizes[i] = size, at += size;
    }
    return at - out;
}

KERNEL ecgz_join_spans(const uint8_t *text, const int64_t *starts, const int64_t *sizes, int64_t count,
                       uint8_t *out) {
    for (int64_t i = 0; i < count; i++)
        for (int64_t j = 0; j < sizes[i]; j++) *out++ = text[starts[i] + j];
    return 0;
}

/* Marks the spans of `text` that differ from those of `other`. */
KERNEL ecgz_compare_spans(const uint8_t *text, const int64_t *starts, const int64_t *sizes,
                          const uint8_t *other, const int64_t *other_starts, const int64_t *other_sizes,
                          int64_t count, uint8_t *differs) {
    for (int64_t i = 0; i < count; i++) {
        int64_t same = 0;
        if (sizes[i] == other_sizes[i])
            while (same < sizes[i] && text[starts[i] + same] == other[other_starts[i] + same]) same++;
        differs[i] = sizes[i] != other_sizes[i] || same < sizes[i];
    }
    return 0;
}
