/* Leads side by side, as the rows of a table. */
#ifndef ECGZ_TRANSPOSE_H
#define ECGZ_TRANSPOSE_H

#include "common.h"

#if HAS_AVX2
#include <immintrin.h>
#endif

/* Copies `columns` × `count` values, each of `size` bytes, to rows. A column starts every `stride` values. */
INLINE void transpose_to_rows(const char *restrict values, int64_t stride, int64_t columns, int64_t count,
                              int64_t size, char *restrict rows) {
    int64_t done = 0;
#if HAS_AVX2
    for (; size == 4 && columns % 4 == 0 && done + 4 <= count; done += 4)
        for (int64_t column = 0; column < columns; column += 4) {
            __m128 square[4];
            for (int n = 0; n < 4; n++)
                square[n] = _mm_loadu_ps((const float *)values + (column + n) * stride + done);
            _MM_TRANSPOSE4_PS(square[0], square[1], square[2], square[3]);
            for (int n = 0; n < 4; n++)
                _mm_storeu_ps((float *)rows + (done + n) * columns + column, square[n]);
        }
#endif
    for (int64_t row = done; row < count; row++)
        for (int64_t column = 0; column < columns; column++)
            memcpy(rows + (row * columns + column) * size, values + (column * stride + row) * size,
                   (size_t)size);
}

#endif
