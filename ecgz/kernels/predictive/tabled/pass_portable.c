/* The passes of a tabled block, in plain C. */
#define LANES 8
#define PATH(name) name##_portable
#include "pass.h"
