/* Many reads of one file in one call. Python would give up the GIL for each, and threads that hand it to and
   fro take three times as long. */
#define _POSIX_C_SOURCE 200809L
#define _FILE_OFFSET_BITS 64

#include "../common/common.h"

#ifndef _WIN32
#include <unistd.h>
#endif

/* Returns how many of the ranges were read whole before the first that was not. Windows has no pread. */
KERNEL ecgz_read_ranges(int64_t descriptor, const int64_t *offsets, const int64_t *sizes, int64_t count,
                        char *const *targets) {
    int64_t done = 0;
#ifndef _WIN32
    while (done < count &&
           pread((int)descriptor, targets[done], (size_t)sizes[done], offsets[done]) == sizes[done])
        done++;
#endif
    return done;
}
