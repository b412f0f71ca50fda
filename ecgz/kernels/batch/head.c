/* Reads an archive's head, and parts its description into the layout and the signals' scales. */
#include <math.h>

#include "../text/text.h"
#include "batch.h"

enum { HAS_FORMAT = 1, HAS_TRACKS = 2, HAS_FILES = 4, WAS_LOSSY = 8, HAS_DESCRIPTOR = 32, LISTS_ARRAYS = 64 };
enum { NAME, RATE, LENGTH, UNITS, GAIN, BASELINE, RESOLUTION, CODES, LAYOUT_MASK = (1 << GAIN) - 1 };
enum { PLAIN = 0xFF, TEXT_MODEL = 0xFE, MOST_LEADS = 4 * MOST_SIGNALS, MOST_BITS = 64, BOUND_KINDS = 5 };

static const uint8_t SIGNATURE[] = {0x89, 'E', 'C', 'G', 'Z', 1};
static const Scale FIRST_SCALE = {
    .gain = 200, .has_invalid = 1, .invalid = -32768, .lowest = -32767, .highest = 32767};

static int64_t signed_of(int64_t value) { return value & 1 ? -(value >> 1) - 1 : value >> 1; }
static int64_t take_signed(Bytes *bytes) { return signed_of(take_varint(bytes)); }
static void skip_text(Bytes *bytes) { take(bytes, take_varint(bytes)); }
static int fits_32_bits(int64_t value) { return value == (int32_t)value; }

static double take_number(Bytes *bytes) {
    static const double powers[] = {1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9};
    const int64_t code = take_varint(bytes);
    if (code == 2) {
        uint64_t bits = 0;
        for (int place = 0; place < 64; place += 8) bits |= (uint64_t)take_byte(bytes) << place;
        double value;
        memcpy(&value, &bits, sizeof value);
        bytes->is_malformed |= !isfinite(value);
        return value;
    }
    const int decimals = code % 4 == 1 ? take_byte(bytes) : 0;
    /* One division rounds correctly only if the digits fit a double. */
    if (code % 4 < 2 && decimals < 10 && code >> 55 == 0)
        return (double)signed_of(code >> 2) / powers[decimals];
    bytes->is_malformed = 1;
    return 0;
}

static void take_codes(Bytes *bytes, Scale *scale) {
    const int64_t lowest = take_signed(bytes), highest = take_signed(bytes), step = take_signed(bytes);
    scale->lowest = lowest, scale->highest = highest, scale->has_invalid = step != 0;
    scale->invalid = step > 0 ? lowest + step - 1 : lowest + step;
    bytes->is_malformed |=
        lowest > highest || !fits_32_bits(lowest) || !fits_32_bits(highest) || !fits_32_bits(scale->invalid);
}

static void take_field(Bytes *bytes, int field, Scale *scale) {
    if (field == NAME || field == UNITS) skip_text(bytes);
    if (field == RATE) take_number(bytes);
    if (field == LENGTH) take_varint(bytes);
    if (field == GAIN) scale->gain = take_number(bytes);
    if (field == BASELINE) scale->baseline = take_number(bytes);
    if (field == RESOLUTION && take_varint(bytes) > MOST_BITS) bytes->is_malformed = 1;
    if (field == CODES) take_codes(bytes, scale);
}

/* The layout leaves bytes out of the description and adds none, so it has room. */
static void add_to_layout(Head *head, const uint8_t *start, const uint8_t *end) {
    memcpy(head->layout + head->layout_size, start, (size_t)(end - start));
    head->layout_size += end - start;
}

/* Reads a table of `count` signals and returns its masks. `scales` is NULL if they are not wanted. */
static const uint8_t *take_signals(Bytes *bytes, int64_t count, Head *head, Scale *scales) {
    const uint8_t *masks = take(bytes, count).at;
    if (bytes->is_malformed) return NULL;
    for (int64_t row = 0; row < count; row++) head->layout[head->layout_size++] = masks[row] & LAYOUT_MASK;
    for (int field = NAME; field <= CODES; field++) {
        const uint8_t *start = bytes->at;
        Scale scale = FIRST_SCALE;
        for (int64_t row = 0; row < count; row++) {
            if (masks[row] >> field & 1) take_field(bytes, field, &scale);
            if (scales && field == GAIN) scales[row].gain = scale.gain;
            if (scales && field == BASELINE) scales[row].baseline = scale.baseline;
            if (scales && field == CODES) {
                scales[row].has_invalid = scale.has_invalid;
                scales[row].invalid = scale.invalid;
                scales[row].lowest = scale.lowest, scales[row].highest = scale.highest;
            }
        }
        if (field < GAIN) add_to_layout(head, start, bytes->at);
    }
    return bytes->is_malformed ? NULL : masks;
}

/* Declines a lead that differs from its signal, as the segments of a long record may. */
static int take_tracks(Bytes *bytes, Head *head) {
    const uint8_t *start = bytes->at;
    const int64_t tracks = take_varint(bytes);
    if (tracks > MOST_TRACKS) return 0;
    for (int64_t track = 0; track < tracks; track++) take_varint(bytes);
    const int64_t leads = take_varint(bytes);
    if (leads > MOST_LEADS) return 0;
    uint8_t is_placed[MOST_LEADS];
    for (int64_t lead = 0; lead < leads; lead++) is_placed[lead] = take_varint(bytes) != 0;
    for (int64_t lead = 0; lead < leads; lead++) take_varint(bytes);
    add_to_layout(head, start, bytes->at);
    const uint8_t *masks = take_signals(bytes, leads, head, NULL);
    for (int64_t lead = 0; masks && lead < leads; lead++)
        if (is_placed[lead] && masks[lead]) return 0;
    return masks != NULL;
}

static int split_description(Bytes bytes, Head *head) {
    const uint8_t *start = bytes.at, flags = take_byte(&bytes);
    if (flags & ~(HAS_FORMAT | HAS_TRACKS | HAS_FILES | WAS_LOSSY | HAS_DESCRIPTOR | LISTS_ARRAYS)) return 0;
    head->needs_files = (flags & HAS_FILES) != 0;
    if (flags & HAS_FORMAT) skip_text(&bytes);
    if (flags & HAS_DESCRIPTOR) skip_text(&bytes);
    add_to_layout(head, start, bytes.at);
    skip_text(&bytes);
    start = bytes.at;
    const int64_t count = take_varint(&bytes);
    if (bytes.is_malformed || count > MOST_SIGNALS) return 0;
    head->layout[head->layout_size++] = 0; /* an empty name */
    add_to_layout(head, start, bytes.at);
    if (!take_signals(&bytes, count, head, head->scales)) return 0;
    if (flags & HAS_TRACKS && !take_tracks(&bytes, head)) return 0;
    return !size_of(bytes);
}

static int has_known_bounds(Bytes bounds) {
    const uint8_t mask = take_byte(&bounds);
    for (int kind = 0; kind < BOUND_KINDS; kind++)
        if (mask >> kind & 1) take_number(&bounds);
    return mask >> BOUND_KINDS == 0 && !bounds.is_malformed && !size_of(bounds);
}

static int read_head(const uint8_t *archive, int64_t size, Model *model, const Model *learnt, Head *head) {
    if (size < (int64_t)sizeof SIGNATURE || memcmp(archive, SIGNATURE, sizeof SIGNATURE)) return 0;
    Bytes file = {archive + sizeof SIGNATURE, archive + size, 0};
    Chunk chunk;
    Sections sections;
    if (!take_chunk(&file, 0, &chunk) || chunk.kind != HEAD) return 0;
    if (!split_sections(chunk.content, bit(DESCRIPTION) | bit(BOUNDS) | bit(FILES), &sections)) return 0;
    if (sections.types & bit(BOUNDS) && !has_known_bounds(sections.data[BOUNDS])) return 0;
    if (!(sections.types & bit(DESCRIPTION))) return 0;
    head->body_start = file.at - archive;
    head->seed = chunk.checksum;
    head->has_files = (sections.types & bit(FILES)) != 0;

    Bytes field = sections.data[DESCRIPTION];
    const uint8_t form = take_byte(&field);
    if (form == PLAIN) return size_of(field) <= MOST_DESCRIPTION && split_description(field, head);
    const int64_t length = take_varint(&field);
    if (form != TEXT_MODEL || field.is_malformed || length > MOST_DESCRIPTION) return 0;
    uint8_t text[MOST_DESCRIPTION];
    ecgz_restart_text(model, learnt);
    ecgz_code_text(model, learnt, DECODE, text, length, (uint8_t *)field.at, size_of(field));
    return split_description((Bytes){text, text + length, 0}, head);
}

KERNEL ecgz_batch_head_size(void) { return sizeof(Head); }

/* Fills a head for each of `count` archives, of which the first bytes are enough.
   `model` is the thread's own, and `learnt` has learnt the dictionary. */
KERNEL ecgz_read_heads(const uint8_t *const *archives, const int64_t *sizes, int64_t count, Model *model,
                       const Model *learnt, Head *heads) {
    for (int64_t number = 0; number < count; number++) {
        Head *head = heads + number;
        head->layout_size = 0;
        if (!read_head(archives[number], sizes[number], model, learnt, head)) head->layout_size = 0;
    }
    return 0;
}
