/* Moves series between their own order and the predictive codec's planes of (rows, lanes).
   They pass through a small tile, so that each side is read and written in runs. */
#include "prediction.h"

enum Direction { TO_ROWS, TO_TILE };

#if HAS_AVX2
#include <immintrin.h>
#endif

enum { TILE = 128 }; /* rows */

typedef int32_t Tile[MAX_LANES][TILE];

#if HAS_AVX2
/* Transposes `count` squares of 8 × 8. A stride parts the lines of a square, and a step the squares. */
AVX2 INLINE void transpose(const int32_t *from, int64_t from_stride, int from_step, int32_t *to,
                           int64_t to_stride, int to_step, int64_t count) {
    for (; count > 0; count--, from += from_step, to += to_step)
        for (int half = 0; half < 8; half += 4) {
            __m256i lines[4];
            for (int k = 0; k < 4; k++) {
                __m128i near = _mm_loadu_si128((const __m128i *)(from + k * from_stride + half));
                __m128i far = _mm_loadu_si128((const __m128i *)(from + (k + 4) * from_stride + half));
                lines[k] = _mm256_inserti128_si256(_mm256_castsi128_si256(near), far, 1);
            }
            __m256i upper[2] = {_mm256_unpacklo_epi32(lines[0], lines[1]),
                                _mm256_unpackhi_epi32(lines[0], lines[1])};
            __m256i lower[2] = {_mm256_unpacklo_epi32(lines[2], lines[3]),
                                _mm256_unpackhi_epi32(lines[2], lines[3])};
            for (int k = 0; k < 2; k++) {
                int32_t *line = to + (half + 2 * k) * to_stride;
                _mm256_storeu_si256((__m256i *)line, _mm256_unpacklo_epi64(upper[k], lower[k]));
                _mm256_storeu_si256((__m256i *)(line + to_stride), _mm256_unpackhi_epi64(upper[k], lower[k]));
            }
        }
}

AVX2 static void squares_to_rows(Tile tile, int32_t *rows, int64_t count) {
    transpose(tile[0], TILE, 8, rows, 8, 64, count);
}
AVX2 static void squares_to_tile(Tile tile, int32_t *rows, int64_t count) {
    transpose(rows, 8, 64, tile[0], TILE, 8, count);
}

AVX2 static void move_squares(enum Direction direction, int32_t *series, int64_t rows, int32_t *plane,
                              int64_t lanes, int64_t count) {
    if (direction == TO_ROWS)
        transpose(series, rows, 8, plane, lanes, 8 * (int)lanes, count);
    else
        transpose(plane, lanes, 8 * (int)lanes, series, rows, 8, count);
}
#endif

INLINE void move(enum Direction direction, Tile tile, int32_t *restrict rows, int64_t count, int64_t lanes) {
    int64_t done = 0;
#if HAS_AVX2
    if (ecgz_use_vectors && lanes == MAX_LANES) {
        (direction == TO_ROWS ? squares_to_rows : squares_to_tile)(tile, rows, count / 8);
        done = count / 8 * 8;
    }
#endif
    for (int64_t lane = 0; lane < lanes; lane++)
        for (int64_t t = done; t < count; t++) {
            if (direction == TO_ROWS)
                rows[t * lanes + lane] = tile[lane][t];
            else
                tile[lane][t] = rows[t * lanes + lane];
        }
}

/* For `count` rows from `first` on: each sample less the one before it, and 0 past the last sample.
   A lane's first row is its first sample's bits in `first_bits`. */
INLINE void take_differences(const int32_t *restrict samples, int64_t length, int64_t rows, int64_t lanes,
                             int64_t first, int64_t count, int32_t first_bits,
                             int32_t *restrict differences) {
    Tile tile;
    for (int64_t lane = 0, at = first; lane < lanes; lane++, at += rows) {
        int64_t present = clamp64(length - at, 0, count);
        /* The processor does not foresee the next tile among eight short runs. */
        for (int64_t t = TILE; t < min64(2 * TILE, length - at); t += 16) PREFETCH(samples + at + t);
        if (!first && present) tile[lane][0] = samples[at] & first_bits;
        for (int64_t t = !first; t < present; t++) tile[lane][t] = samples[at + t] - samples[at + t - 1];
        for (int64_t t = present; t < count; t++) tile[lane][t] = 0;
    }
    move(TO_ROWS, tile, differences, count, lanes);
}

/* Each lane starts from its first sample less the lowest bit. */
VECTORISED(interleave_differences,
           (const int32_t *samples, int64_t length, int64_t rows, int64_t lanes, int32_t *differences),
           (samples, length, rows, lanes, differences)) {
    for (int64_t first = 0; first < rows; first += TILE)
        take_differences(samples, length, rows, lanes, first, min64(TILE, rows - first), 1,
                         differences + first * lanes);
}

/* The template's differences in 16 bits, each paired with the one before it, in `rows` + 1 rows. */
VECTORISED(interleave_template,
           (const int32_t *signal, int64_t length, int64_t rows, int64_t lanes, int64_t shift,
            int32_t *restrict pairs),
           (signal, length, rows, lanes, shift, pairs)) {
    int32_t before[(1 + TILE) * MAX_LANES] = {0}, *differences = before + lanes;
    for (int64_t first = 0; first < rows; first += TILE) {
        int64_t count = min64(TILE, rows - first), size = count * lanes;
        take_differences(signal, length, rows, lanes, first, count, 0, differences);
        for (int64_t at = 0; at < size; at++)
            differences[at] = min32(max32(differences[at] >> (int)shift, -32767), 32767);
        for (int64_t at = 0; at < size; at++) *pairs++ = paired(differences[at], before[at]);
        for (int64_t lane = 0; lane < lanes; lane++) before[lane] = before[size + lane];
    }
    for (int64_t lane = 0; lane < lanes; lane++) pairs[lane] = paired(0, before[lane]);
}

VECTORISED(interleave_phases,
           (const uint8_t *restrict phases, int64_t length, int64_t rows, int64_t lanes,
            int32_t *restrict plane),
           (phases, length, rows, lanes, plane)) {
    for (int64_t first = 0; first < rows; first += TILE) {
        Tile tile;
        int64_t count = min64(TILE, rows - first);
        for (int64_t lane = 0, at = first; lane < lanes; lane++, at += rows) {
            int64_t present = clamp64(length - at, 0, count);
            for (int64_t t = 0; t < present; t++) tile[lane][t] = phases[at + t] % PHASES;
            for (int64_t t = present; t < count; t++) tile[lane][t] = 0;
        }
        move(TO_ROWS, tile, plane + first * lanes, count, lanes);
    }
}

INLINE void accumulate(const int32_t *restrict differences, int64_t count, const int lanes,
                       int32_t *restrict totals, int32_t *restrict sums) {
    for (int64_t t = 0; t < count; t++)
#pragma GCC unroll 1
        for (int lane = 0; lane < lanes; lane++)
            sums[t * lanes + lane] = totals[lane] += differences[t * lanes + lane];
}

/* Undoes interleave_differences. The lanes' starts have been added to the first row. */
VECTORISED(sum_differences,
           (const int32_t *restrict differences, int64_t length, int64_t rows, int64_t lanes,
            int32_t *restrict samples),
           (differences, length, rows, lanes, samples)) {
    int32_t totals[MAX_LANES] = {0}, sums[TILE * MAX_LANES];
    for (int64_t first = 0; first < rows; first += TILE) {
        Tile tile;
        int64_t count = min64(TILE, rows - first);
        if (lanes == 1)
            accumulate(differences + first, count, 1, totals, sums);
        else
            accumulate(differences + first * MAX_LANES, count, MAX_LANES, totals, sums);
        move(TO_TILE, tile, sums, count, lanes);
        for (int64_t lane = 0, at = first; lane < lanes && at < length; lane++, at += rows)
            memcpy(samples + at, tile[lane], (size_t)min64(count, length - at) * sizeof *samples);
    }
}

/* Moves a series to the plane of a tabled block, in which the padding is 0, or back from it. */
INLINE void move_lanes(enum Direction direction, int32_t *series, int64_t length, int64_t rows, int64_t lanes,
                       int32_t *plane) {
    for (int64_t first = 0; first < lanes; first += MAX_LANES) {
        int64_t done = 0;
#if HAS_AVX2
        if (ecgz_use_vectors) {
            done = clamp64(length - (first + MAX_LANES - 1) * rows, 0, rows) / 8 * 8;
            if (done) move_squares(direction, series + first * rows, rows, plane + first, lanes, done / 8);
        }
#endif
        for (int64_t lane = first; lane < first + MAX_LANES; lane++)
            for (int64_t t = done, at = lane * rows + done; t < rows; t++, at++)
                if (direction == TO_ROWS)
                    plane[t * lanes + lane] = at < length ? series[at] : 0;
                else if (at < length)
                    series[at] = plane[t * lanes + lane];
    }
}

/* The differences of a tabled block, which run on from each lane into the next. The very first is 0. */
VECTORISED(split_lanes,
           (const int32_t *codes, int64_t length, int64_t rows, int64_t lanes, int32_t *differences),
           (codes, length, rows, lanes, differences)) {
    move_lanes(TO_ROWS, (int32_t *)codes, length, rows, lanes, differences);
    for (int64_t at = rows * lanes - MAX_LANES; at >= lanes; at -= MAX_LANES) {
        INDEPENDENT for (int lane = 0; lane < MAX_LANES; lane++) differences[at + lane] -=
            differences[at + lane - lanes];
    }
    for (int64_t lane = 0; lane < lanes && lane * rows < length; lane++)
        differences[lane] -= codes[max64(lane * rows - 1, 0)];
    if (length < rows * lanes) differences[length % rows * lanes + length / rows] = 0;
}

/* Undoes split_lanes, given each lane's running sums of its differences. */
VECTORISED(join_lanes,
           (int32_t *sums, int64_t length, int64_t rows, int64_t lanes, int32_t start, int32_t *codes),
           (sums, length, rows, lanes, start, codes)) {
    move_lanes(TO_TILE, codes, length, rows, lanes, sums);
    for (int64_t lane = 0; lane < lanes; start = wrapping_sum(start, sums[(rows - 1) * lanes + lane++]))
        for (int64_t at = lane * rows, end = min64(at + rows, length); at < end; at++)
            codes[at] = wrapping_sum(codes[at], start);
}
