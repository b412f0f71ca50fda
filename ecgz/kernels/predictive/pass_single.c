/* The pass over a lead that is one lane. */
#define LANES 1
#define PASS ecgz_pass_single
#include "pass.h"
