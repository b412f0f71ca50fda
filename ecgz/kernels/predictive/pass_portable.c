/* The pass over eight lanes, in plain C. */
#define LANES 8
#define PASS ecgz_pass_portable
#include "pass.h"

void ecgz_filter_portable(const int32_t *row, const Term *terms, int64_t count, int32_t sums[MAX_LANES]) {
    store(sums, add_terms(broadcast(0), row, terms, count));
}
