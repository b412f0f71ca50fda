/* The pass over eight lanes, with AVX2. */
#include "common.h"

#if HAS_AVX2
#define WITH_AVX2
#define LANES 8
#define PASS ecgz_pass_vector
#include "prediction_pass.h"
#endif
