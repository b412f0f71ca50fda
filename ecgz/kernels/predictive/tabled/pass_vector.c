/* The passes of a tabled block, with AVX2. */
#include "../../common/common.h"

#if HAS_AVX2
#define WITH_AVX2
#define LANES 8
#define PATH(name) name##_vector
#include "pass.h"
#endif
