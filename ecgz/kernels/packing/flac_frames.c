/* FLAC frames to their outlines and back: spec/flac-frames.md. One walk serves both directions. */
#include "../common/common.h"

enum { MOST_ORDER = 32 };
enum { LEFT_SIDE = 8, SIDE_RIGHT = 9, MID_SIDE = 10 };
enum { CONSTANT = 0, VERBATIM = 1, FIXED = 8, LPC = 32 };

typedef struct {
    const uint8_t *in;
    uint8_t *out;
    int64_t read, in_bits, written, out_bytes; /* `read` counts bits, and `written` bytes */
    uint64_t waiting;                          /* its lowest `waiting_bits` are still to be written */
    int waiting_bits, has_failed;
    const int32_t *samples; /* at the frame's start; NULL while outlining */
    int64_t channels, stride, depth;
} Walk;

/* Which values a subframe holds. */
typedef struct {
    const int32_t *first, *second; /* `second` is NULL for a channel as it is */
    int is_mid, wasted;
} Values;

INLINE int64_t value_at(Values values, int64_t at) {
    const int64_t first = values.first[at];
    if (!values.second) return first >> values.wasted;
    return (values.is_mid ? (first + values.second[at]) >> 1 : first - values.second[at]) >> values.wasted;
}

INLINE void skip(Walk *walk, int64_t bits) { walk->has_failed |= (walk->read += bits) > walk->in_bits; }

INLINE uint32_t take(Walk *walk, int bits) {
    uint32_t value = 0;
    skip(walk, bits);
    for (int64_t at = walk->read - bits; at < walk->read && !walk->has_failed; at++)
        value = value << 1 | (walk->in[at >> 3] >> (~at & 7) & 1);
    return value;
}

INLINE void put(Walk *walk, int bits, uint64_t value) { /* of at most 56 bits */
    walk->waiting = walk->waiting << bits | (value & ((1ull << bits) - 1));
    for (walk->waiting_bits += bits; walk->waiting_bits >= 8;) {
        walk->waiting_bits -= 8;
        if (walk->written < walk->out_bytes)
            walk->out[walk->written++] = (uint8_t)(walk->waiting >> walk->waiting_bits);
        else
            walk->has_failed = 1;
    }
}

/* Copies a field that both the frame and its outline have. */
static uint32_t carry(Walk *walk, int bits) {
    const uint32_t value = take(walk, bits);
    put(walk, bits, value);
    return value;
}

static int32_t carry_signed(Walk *walk, int bits) {
    return (int32_t)(carry(walk, bits) << (32 - bits)) >> (32 - bits);
}

static void code_plain(Walk *walk, Values values, int64_t count, int width) {
    if (!walk->samples) skip(walk, count * width);
    for (int64_t at = 0; walk->samples && at < count; at++) put(walk, width, (uint64_t)value_at(values, at));
}

INLINE void skip_rice(Walk *walk, int parameter) {
    for (int64_t zeros = 1; zeros && walk->read < walk->in_bits; walk->read += zeros) {
        const uint8_t rest = (uint8_t)(walk->in[walk->read >> 3] << (walk->read & 7));
        if (rest) walk->read += 8 - bit_length(rest);
        zeros = rest ? 0 : 8 - (walk->read & 7);
    }
    skip(walk, 1 + parameter);
}

INLINE void put_rice(Walk *walk, int parameter, int64_t residual) {
    const uint64_t folded = (uint64_t)(residual < 0 ? -2 * residual - 1 : 2 * residual);
    uint64_t zeros = folded >> parameter;
    for (; zeros > 24 && !walk->has_failed; zeros -= 24) put(walk, 24, 0);
    if (!walk->has_failed)
        put(walk, (int)zeros + 1 + parameter, (folded & ((1ull << parameter) - 1)) | 1ull << parameter);
}

static void code_residuals(Walk *walk, Values values, int64_t length, const int32_t *weights, int order,
                           int shift) {
    const uint32_t method = carry(walk, 2), partition_order = carry(walk, 4);
    const int64_t size = length >> partition_order;
    walk->has_failed |= method > 1 || size << partition_order != length || size < order;
    for (int64_t at = order, end = size; end <= length && !walk->has_failed; end += size) {
        const int parameter = (int)carry(walk, 4 + (int)method), is_plain = parameter == (16 << method) - 1;
        const int width = is_plain ? (int)carry(walk, 5) : 0;
        for (; !walk->samples && at < end; at++) is_plain ? skip(walk, width) : skip_rice(walk, parameter);
        for (; at < end; at++) {
            int64_t sum = 0;
            for (int lag = 1; lag <= order; lag++) sum += weights[lag - 1] * value_at(values, at - lag);
            const int64_t residual = value_at(values, at) - (sum >> shift);
            is_plain ? put(walk, width, (uint64_t)residual) : put_rice(walk, parameter, residual);
        }
    }
}

static void code_subframe(Walk *walk, Values values, int64_t length, int width) {
    static const int32_t FIXED_WEIGHTS[5][4] = {{0}, {1}, {2, -1}, {3, -3, 1}, {4, -6, 4, -1}};
    const int kind = (int)carry(walk, 7);
    if (carry(walk, 1))
        for (values.wasted = 1; values.wasted < width && !carry(walk, 1);) values.wasted++;
    const int order = kind >= LPC ? kind - LPC + 1 : kind >= FIXED ? kind - FIXED : 0;
    width -= values.wasted;
    walk->has_failed |= width < 1 || order > length || order > (kind >= LPC ? MOST_ORDER : 4) ||
                        (kind > VERBATIM && kind < FIXED);
    if (walk->has_failed) return;
    code_plain(walk, values, kind == CONSTANT ? 1 : kind == VERBATIM ? length : order, width);
    if (kind >= LPC) {
        const int precision = 1 + (int)carry(walk, 4), shift = carry_signed(walk, 5);
        int32_t weights[MOST_ORDER];
        for (int lag = 0; lag < order; lag++) weights[lag] = carry_signed(walk, precision);
        walk->has_failed |= shift < 0;
        code_residuals(walk, values, length, weights, order, shift);
    } else if (kind >= FIXED) {
        code_residuals(walk, values, length, FIXED_WEIGHTS[order], order, 0);
    }
}

/* Returns the samples of each channel in the frame, and sets how the channels are assigned. */
static int64_t carry_header(Walk *walk, int *assignment) {
    walk->has_failed |= carry(walk, 16) >> 1 != 0x7FFC;
    const int size_code = (int)carry(walk, 4), rate_code = (int)carry(walk, 4);
    *assignment = (int)carry(walk, 8) >> 4;
    for (uint32_t lead = carry(walk, 8); (lead & 0xC0) == 0xC0; lead <<= 1) carry(walk, 8);
    const int64_t length = size_code >= 8   ? 1 << size_code
                           : size_code >= 6 ? 1 + (int64_t)carry(walk, 8 * (size_code - 5))
                           : size_code >= 2 ? 144 << size_code
                                            : 192;
    carry(walk, rate_code == 12 ? 8 : rate_code == 13 || rate_code == 14 ? 16 : 0);
    carry(walk, 8);
    walk->has_failed |= !size_code || *assignment > MID_SIDE ||
                        walk->channels != (*assignment < LEFT_SIDE ? *assignment + 1 : 2);
    return length;
}

KERNEL ecgz_flac_crc(const uint8_t *data, int64_t size, int64_t bits);

/* Returns the frame's samples of each channel, which must be at most `left`. */
static int64_t code_frame(Walk *walk, int64_t left) {
    const int64_t start = walk->written;
    int assignment;
    const int64_t length = carry_header(walk, &assignment);
    walk->has_failed |= length > left;
    for (int channel = 0; channel < walk->channels && !walk->has_failed; channel++) {
        const int is_side = assignment >= LEFT_SIDE && channel == (assignment != SIDE_RIGHT);
        Values values = {.is_mid = assignment == MID_SIDE && !is_side};
        if (walk->samples && (is_side || values.is_mid))
            values.first = walk->samples, values.second = walk->samples + walk->stride;
        else if (walk->samples)
            values.first = walk->samples + channel * walk->stride;
        code_subframe(walk, values, length, (int)walk->depth + is_side);
    }
    skip(walk, -walk->read & 7);
    put(walk, -walk->waiting_bits & 7, 0);
    if (walk->samples)
        put(walk, 16, (uint64_t)ecgz_flac_crc(walk->out + start, walk->written - start, 16));
    else
        skip(walk, 16);
    return length;
}

/* Turns outlines into frames with `samples`, which are (channels, count), or frames into outlines if that is
   NULL. Stops before the first frame that is malformed, or for which the input, the samples or the room run
   out. Returns the samples of each channel that were done, and sets the bytes read and written. */
KERNEL ecgz_flac_frames(const uint8_t *in, int64_t size, uint8_t *out, int64_t capacity,
                        const int32_t *samples, int64_t channels, int64_t count, int64_t depth,
                        int64_t *progress) {
    Walk walk = {.in = in,
                 .out = out,
                 .in_bits = 8 * size,
                 .out_bytes = capacity,
                 .channels = channels,
                 .stride = count,
                 .depth = depth};
    for (int64_t done = 0;;) {
        progress[0] = walk.read / 8, progress[1] = walk.written;
        walk.samples = samples ? samples + done : NULL;
        const int64_t length = code_frame(&walk, count - done);
        if (walk.has_failed) return done;
        done += length;
    }
}
