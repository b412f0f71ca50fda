/* The pass over eight lanes, in plain C. */
#define LANES 8
#define PASS ecgz_pass_portable
#include "prediction_pass.h"
