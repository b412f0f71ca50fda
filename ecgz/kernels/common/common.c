#include "common.h"

int ecgz_use_vectors = 0;

KERNEL ecgz_allow_vectors(int64_t allowed) {
#if HAS_AVX2
    ecgz_use_vectors = allowed && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2") &&
                       __builtin_cpu_supports("fma");
#else
    (void)allowed;
#endif
    return ecgz_use_vectors;
}
