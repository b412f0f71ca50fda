/* Shared by all kernels. They use no Python API, and keep no state but the choice of path and
   tables that are filled when the library is loaded. */
#ifndef ECGZ_COMMON_H
#define ECGZ_COMMON_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef _MSC_VER
#include <intrin.h>
#define KERNEL __declspec(dllexport) int64_t
#define INLINE static __forceinline
#define BEGIN_INTERNAL
#define END_INTERNAL
#pragma section(".CRT$XCU", read)
#define AT_LOAD(name)                                                                                        \
    static void name(void);                                                                                  \
    __declspec(allocate(".CRT$XCU")) void (*name##_at_load)(void) = name;                                    \
    __pragma(comment(linker, "/include:" #name "_at_load")) static void name(void)
#else
#define KERNEL __attribute__((visibility("default"))) int64_t
#ifdef __SANITIZE_ADDRESS__ /* instrumenting every inlined copy takes minutes */
#define INLINE static inline
#else
#define INLINE static inline __attribute__((always_inline))
#endif
#define BEGIN_INTERNAL _Pragma("GCC visibility push(hidden)")
#define END_INTERNAL _Pragma("GCC visibility pop")
#define AT_LOAD(name) __attribute__((constructor)) static void name(void)
#endif

#if defined(__x86_64__) && defined(__GNUC__)
#define HAS_AVX2 1
#define AVX2 __attribute__((target("avx2,bmi,bmi2,fma")))
#else
#define HAS_AVX2 0
#define AVX2
#endif

/* Promises that the turns of the next loop do not touch each other's memory. */
#if defined(__GNUC__) && !defined(__clang__)
#define INDEPENDENT _Pragma("GCC ivdep")
#else
#define INDEPENDENT
#endif

#ifdef __GNUC__
#define PREFETCH __builtin_prefetch
#define RARELY(condition) __builtin_expect(condition, 0)
#else
#define PREFETCH (void)
#define RARELY(condition) (condition)
#endif

enum { ECGZ_NO_MEMORY = -1 }; /* as a kernel's result */

extern int ecgz_use_vectors;

/* Defines the kernel ecgz_NAME from the INLINE function NAME, compiled once for each path. */
#define DISPATCHED(name, parameters, arguments)                                                              \
    AVX2 static int64_t name##_vector parameters { return name arguments; }                                  \
    KERNEL ecgz_##name parameters { return ecgz_use_vectors ? name##_vector arguments : name arguments; }

/* Starts the definition of an internal function with no result, which is compiled once for each path. */
#define VECTORISED(name, parameters, arguments)                                                              \
    INLINE void name##_body parameters;                                                                      \
    AVX2 static void name##_vector parameters { name##_body arguments; }                                     \
    BEGIN_INTERNAL void name parameters {                                                                    \
        if (ecgz_use_vectors)                                                                                \
            name##_vector arguments;                                                                         \
        else                                                                                                 \
            name##_body arguments;                                                                           \
    }                                                                                                        \
    END_INTERNAL INLINE void name##_body parameters

INLINE int32_t wrapping_sum(int32_t a, int32_t b) { return (int32_t)((uint32_t)a + (uint32_t)b); }
INLINE int32_t min32(int32_t a, int32_t b) { return a < b ? a : b; }
INLINE int32_t max32(int32_t a, int32_t b) { return a > b ? a : b; }
INLINE int64_t min64(int64_t a, int64_t b) { return a < b ? a : b; }
INLINE int64_t max64(int64_t a, int64_t b) { return a > b ? a : b; }
INLINE int64_t clamp64(int64_t value, int64_t low, int64_t high) { return min64(max64(value, low), high); }

/* The low 16 bits of two values in one word. */
INLINE int32_t paired(int32_t low, int32_t high) { return (int32_t)((uint16_t)low | (uint32_t)high << 16); }

INLINE int any_value(const int32_t *values, int64_t length) {
    int32_t any = 0;
    for (int64_t i = 0; i < length; i++) any |= values[i];
    return any != 0;
}

/* The number of bits in `value`, which must not be 0. */
INLINE int bit_length(uint64_t value) {
#ifdef _MSC_VER
    unsigned long top;
    _BitScanReverse64(&top, value);
    return (int)top + 1;
#else
    return 64 - __builtin_clzll(value);
#endif
}

#endif
