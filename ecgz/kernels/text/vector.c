/* The text coder, with AVX2. */
#include "../common/common.h"

#if HAS_AVX2
#define WITH_AVX2
#define CODE_TEXT code_text_vector
#include "mixing.h"
#endif
