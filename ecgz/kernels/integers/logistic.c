/* The table behind `squash`. */
#include "binary_coder.h"

/* 65536 / (1 + 2^(i/4)) */
static const uint16_t KNOTS[66] = {32768, 29936, 27146, 24437, 21845, 19398, 17118, 15019, 13107, 11384, 9845,
                                   8481,  7282,  6233,  5322,  4534,  3855,  3272,  2774,  2348,  1986,  1678,
                                   1417,  1196,  1008,  850,   716,   603,   508,   428,   360,   303,   255,
                                   215,   181,   152,   128,   107,   90,    76,    64,    54,    45,    38,
                                   32,    27,    23,    19,    16,    13,    11,    10,    8,     7,     6,
                                   5,     4,     3,     3,     2,     2,     2,     1,     1,     1,     1};

uint16_t logistic[2 * SURE_LOGIT + 1];

AT_LOAD(tabulate_logistic) {
    for (int size = 0; size <= SURE_LOGIT; size++) {
        const int above = KNOTS[size >> 6], below = KNOTS[(size >> 6) + 1];
        const int lesser = above - (((above - below) * (size & 63)) >> 6);
        logistic[SURE_LOGIT - size] = (uint16_t)lesser;
        logistic[SURE_LOGIT + size] = (uint16_t)(65536 - lesser);
    }
}
