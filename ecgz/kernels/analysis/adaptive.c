/* The sample-by-sample LMS updates of Laguna's adaptive Hermite estimator. Times are in milliseconds. */
#include <math.h>

#include "wide_beats.h"

#define MOST_ORDERS 64
#define SQRT_PI 1.7724538509055160

enum { PERIOD, WEIGHT_STEP, WIDTH_STEP, IS_PER_ENERGY, LEAST_WIDTH, MOST_WIDTH }; /* the settings */

static double sum_of_squares(const double *values, int64_t count) {
    double sum = 0;
    for (int64_t i = 0; i < count; i++) sum += values[i] * values[i];
    return sum;
}

/* `state` is the `orders` weights and then the width; a copy goes to `states` after each window. */
KERNEL ecgz_adapt_hermite(const double *windows, int64_t count, int64_t length, const double *settings,
                          int64_t orders, double *state, double *states) {
    if (orders < 1 || orders > MOST_ORDERS) return -1;
    double rise[MOST_ORDERS + 2], fall[MOST_ORDERS + 2], spread[MOST_ORDERS + 2];
    double padded[MOST_ORDERS + 4] = {0}, *phi = padded + 2; /* orders -2 and -1 are zero */
    for (int64_t n = 0; n < orders + 2; n++) {
        rise[n] = sqrt(2.0 / (double)(n + 1));
        fall[n] = sqrt((double)n / (double)(n + 1));
        spread[n] = sqrt((double)(n * (n - 1)));
    }
    double *weights = state, width = state[orders];
    for (int64_t beat = 0; beat < count; beat++) {
        /* The weights still hold earlier beats: after large ones, a small one must not set the step. */
        double energy =
            fmax(sum_of_squares(windows, length) * settings[PERIOD], sum_of_squares(weights, orders));
        double width_step = settings[WIDTH_STEP] / (settings[IS_PER_ENERGY] ? fmax(energy, 1e-200) : 1);
        for (int64_t k = 0; k < length; k++) {
            double x = (double)(k - length / 2) * settings[PERIOD] / width;
            phi[0] = exp(-0.5 * x * x) / sqrt(width * SQRT_PI);
            for (int64_t n = 0; n <= orders; n++) phi[n + 1] = rise[n] * x * phi[n] - fall[n] * phi[n - 1];
            double error = *windows++, slope = 0, power = 0;
            for (int64_t n = 0; n < orders; n++) {
                error -= weights[n] * phi[n];
                power += phi[n] * phi[n];
                /* Equation 14, with the orders n - 2 and n + 2 that the paper misprints. */
                slope += weights[n] * (spread[n + 2] * phi[n + 2] - spread[n] * phi[n - 2]);
            }
            /* Equation 15 limits the step for the mean power. At the peak of narrow functions that is
             * not enough, so no update may go further than to cancel this sample's error. */
            double step = 2 * settings[WEIGHT_STEP] / fmax(1, 2 * settings[WEIGHT_STEP] * power);
            for (int64_t n = 0; n < orders; n++) weights[n] += step * error * phi[n];
            width += width_step * error * slope / width;
            width = fmin(fmax(width, settings[LEAST_WIDTH]), settings[MOST_WIDTH]);
        }
        state[orders] = width;
        memcpy(states + beat * (orders + 1), state, (size_t)(orders + 1) * sizeof *state);
    }
    return 0;
}

KERNEL ecgz_flag_wide(const float *spreads, int64_t count, RecentBeats *recent, uint8_t *flags) {
    for (int64_t beat = 0; beat < count; beat++) flags[beat] = (uint8_t)is_wide(recent, spreads[beat]);
    return 0;
}
