/* Lists of plain integers to and from text, which are most of an ECG in XML: spec/cuts.md, coding 5. */
#include "../common/common.h"

enum { MOST_DIGITS = 10 };

INLINE int is_separator(uint8_t code) { return code == ' ' || code == ',' || (code >= '\t' && code <= '\r'); }

/* `values` has room for (size + 1) / 2. Returns their number, or -1 if a word is no 32-bit integer. */
KERNEL ecgz_parse_integer_list(const uint8_t *text, int64_t size, int32_t *values) {
    int64_t count = 0;
    for (int64_t at = 0; at < size; at++) {
        if (is_separator(text[at])) continue;
        int is_negative = text[at] == '-';
        int64_t start = at += is_negative, value = 0;
        while (at < size && at - start < MOST_DIGITS && (uint8_t)(text[at] - '0') < 10)
            value = 10 * value + (text[at++] - '0');
        if (at == start || value > INT32_MAX || (at < size && !is_separator(text[at]))) return -1;
        values[count++] = (int32_t)(is_negative ? -value : value);
    }
    return count;
}

/* Puts the separator or the break before each value. `*room` is what is left of the line, in values or, if
 * `by_width`, in characters. `out` has room for count × (12 + break_size) bytes; returns how many are used.
 */
KERNEL ecgz_print_integer_list(const int32_t *values, int64_t count, int64_t separator, int64_t by_width,
                               int64_t width, const uint8_t *line_break, int64_t break_size, int64_t *room,
                               uint8_t *out) {
    uint8_t *at = out;
    int64_t left = *room;
    for (int64_t i = 0; i < count; i++) {
        uint32_t rest = values[i] < 0 ? 0u - (uint32_t)values[i] : (uint32_t)values[i];
        int size = 1 + (values[i] < 0) + (rest >= 10) + (rest >= 100);
        for (uint32_t high = rest / 1000; high; high /= 10) size++;
        left -= by_width ? size + 1 : 1;
        if (width && left < 0) {
            memcpy(at, line_break, (size_t)break_size);
            at += break_size;
            left = width - (by_width ? size : 1);
        } else {
            *at++ = (uint8_t)separator;
        }
        *at = '-';
        uint8_t *digit = at += size;
        do *--digit = (uint8_t)('0' + rest % 10);
        while (rest /= 10);
    }
    *room = left;
    return at - out;
}
