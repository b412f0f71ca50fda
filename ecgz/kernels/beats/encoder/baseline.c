/* Removes baseline wander: a line through knots, which are the smoothed means of short segments. */
#include <stdlib.h>

#include "../../common/common.h"

enum { MEDIAN_REACH = 4, MARGIN = 8 };

/* The Hann window of 13 points that are not zero, with a sum of 7. */
static const double SMOOTHING[13] = {0.049515566, 0.188255099, 0.388739533, 0.611260467, 0.811744901,
                                     0.950484434, 1,           0.950484434, 0.811744901, 0.611260467,
                                     0.388739533, 0.188255099, 0.049515566};

INLINE double lesser(double a, double b) { return a < b ? a : b; }
INLINE double greater(double a, double b) { return a > b ? a : b; }
INLINE double middle(double a, double b, double c) { return greater(lesser(a, b), lesser(greater(a, b), c)); }

/* Adds `factor` times the mean of each `stride` samples; the last may be fewer. */
INLINE void add_means(const int32_t *samples, int64_t length, int64_t stride, double factor, double *means) {
    for (int64_t start = 0; start < length; start += stride) {
        int64_t sum = 0, stop = min64(start + stride, length);
        for (int64_t i = start; i < stop; i++) sum += samples[i];
        *means++ += factor * (double)sum / (double)(stop - start);
    }
}

/* Fills MARGIN places on both sides with the mirror image. */
INLINE void reflect(double *knots, int64_t count) {
    int64_t period = max64(2 * count - 2, 1);
    for (int64_t k = 1; k <= MARGIN; k++) {
        int64_t place = min64(k % period, period - k % period);
        knots[-k] = knots[place], knots[count - 1 + k] = knots[count - 1 - place];
    }
}

/* The median of each nine, from their three sorted triples. */
INLINE void running_median(const double *knots, int64_t count, double *restrict out) {
    for (int64_t i = 0; i < count; i++) {
        double low[3], mid[3], high[3];
        for (int k = 0; k < 3; k++) {
            const double *three = knots + i - MEDIAN_REACH + 3 * k;
            low[k] = lesser(lesser(three[0], three[1]), three[2]);
            mid[k] = middle(three[0], three[1], three[2]);
            high[k] = greater(greater(three[0], three[1]), three[2]);
        }
        out[i] = middle(greater(greater(low[0], low[1]), low[2]), middle(mid[0], mid[1], mid[2]),
                        lesser(lesser(high[0], high[1]), high[2]));
    }
}

/* The smoothed knots at the edges of their segments: `count` + 1 corners. */
INLINE void smooth(const double *knots, int64_t count, double *restrict corners) {
    for (int64_t i = 0; i <= count; i++) {
        double sum = 0;
        for (int k = 0; k < 13; k++) sum += SMOOTHING[k] * (knots[i + k - 7] + knots[i + k - 6]);
        corners[i] = lesser(greater(sum / 14, INT32_MIN), INT32_MAX);
    }
}

INLINE void subtract_line(const int32_t *samples, int64_t length, int64_t stride, const double *corners,
                          float *out) {
    for (int64_t start = 0; start < length; start += stride, corners++) {
        int32_t whole = (int32_t)corners[0], count = (int32_t)min64(stride, length - start);
        float slope = (float)(corners[1] - corners[0]) / (float)stride,
              rest = (float)(corners[0] - whole) + slope / 2;
        for (int32_t i = 0; i < count; i++)
            out[start + i] = (float)(samples[start + i] - whole) - (rest + slope * (float)i);
    }
}

/* The baseline follows what `model`, in sixteenths, leaves of each lead; with NULL, the running median. */
INLINE int64_t remove_baseline(const int32_t *samples, const int32_t *model, int64_t leads, int64_t length,
                               int64_t stride, float *out) {
    int64_t count = (length + stride - 1) / stride, room = count + 2 * MARGIN;
    double *memory = malloc((size_t)(2 * room) * sizeof *memory);
    if (!memory) return -1;
    double *means = memory + MARGIN, *other = means + room;
    for (int64_t at = 0; at < leads * length; at += length) {
        memset(means, 0, (size_t)count * sizeof *means);
        add_means(samples + at, length, stride, 1, means);
        if (model) add_means(model + at, length, stride, -1.0 / 16, means);
        reflect(means, count);
        if (!model) {
            running_median(means, count, other);
            memcpy(means, other, (size_t)count * sizeof *means);
            reflect(means, count);
        }
        smooth(means, count, other);
        subtract_line(samples + at, length, stride, other, out + at);
    }
    free(memory);
    return 0;
}
DISPATCHED(remove_baseline,
           (const int32_t *samples, const int32_t *model, int64_t leads, int64_t length, int64_t stride,
            float *out),
           (samples, model, leads, length, stride, out))
