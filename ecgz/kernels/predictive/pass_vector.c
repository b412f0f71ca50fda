/* The pass over eight lanes, with AVX2. */
#include "../common/common.h"

#if HAS_AVX2
#define WITH_AVX2
#define LANES 8
#define PASS ecgz_pass_vector
#include "pass.h"

AVX2 void ecgz_filter_vector(const int32_t *row, const Term *terms, int64_t count, int32_t sums[MAX_LANES]) {
    store(sums, add_terms(broadcast(0), row, terms, count));
}
#endif
