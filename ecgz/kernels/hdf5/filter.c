/* ecgz's chunks as a filter that HDF5 loads by itself, from a folder on HDF5_PLUGIN_PATH. */
#define _GNU_SOURCE /* for dladdr */
#include <stdio.h>
#include <stdlib.h>

#include "../predictive/hdf5_chunk.h"
#include "host.h"

#ifdef _WIN32
#define EXPORTED __declspec(dllexport)
#else
#define EXPORTED __attribute__((visibility("default")))
#endif

enum {
    FILTER_ID = 58722,
    MOST_AXES = 3,
    GIVEN_WORDS = 4,
    WORDS = sizeof(ChunkParameters) / sizeof(uint32_t)
};

/* HDF5's own numbers */
enum { H5Z_FLAG_MANDATORY = 0, H5Z_FLAG_REVERSE = 0x100, H5T_INTEGER = 0, H5T_ORDER_BE = 1, H5T_SGN_2 = 1 };
enum { H5D_FILL_VALUE_USER_DEFINED = 2, H5PL_TYPE_FILTER = 0, H5Z_CLASS_T_VERS = 1 };

static void report(void *caller, const char *cause) {
    Host host;
    if (!find_host(caller, &host)) {
        fprintf(stderr, "ecgz: %s\n", cause);
        return;
    }
    hid_t stack = host.H5Ecreate_stack(); /* HDF5 may let nothing be pushed on its own while a filter runs */
    host.H5Epush2(stack, "ecgz", "filter", 0, *host.H5E_ERR_CLS_g, *host.H5E_PLINE_g, *host.H5E_CANTFILTER_g,
                  "ecgz: %s", cause);
    host.H5Eset_current_stack(stack);
}

/* The longer of the last two axes, unless both could be leads and the first is longer still. */
static int likely_time_axis(const uint64_t *sizes, int rank) {
    int axis = rank > 1 && sizes[rank - 2] >= sizes[rank - 1] ? rank - 2 : rank - 1;
    return sizes[axis] <= ECGZ_MAX_LEADS && sizes[0] > sizes[axis] ? 0 : axis;
}

/* The leads are the axes after the samples, or if those hold one value, the axis before. */
static void set_shape(ChunkParameters *parameters, const uint64_t *sizes, int rank) {
    int axis = parameters->time_axis ? (int)parameters->time_axis - 1 : likely_time_axis(sizes, rank);
    uint64_t before = 1, after = 1;
    for (int i = 0; i < axis; i++) before *= sizes[i];
    for (int i = axis + 1; i < rank; i++) after *= sizes[i];
    uint64_t leads = after > 1 || !axis ? after : sizes[axis - 1];
    parameters->type |= after > 1 ? CHUNK_INTERLEAVED : 0;
    parameters->records = (uint32_t)min64((int64_t)(before * after / leads), UINT32_MAX);
    parameters->leads = (uint32_t)min64((int64_t)leads, UINT32_MAX);
    parameters->length = (uint32_t)min64((int64_t)sizes[axis], UINT32_MAX);
}

/* Completes the user's parameters, or returns why the dataset cannot have this filter. */
static const char *describe(const Host *host, hid_t properties, hid_t type, ChunkParameters *parameters) {
    unsigned flags, words[WORDS] = {0};
    size_t count = WORDS, width = host->H5Tget_size(type);
    if (host->H5Pget_filter2(properties, 0, &flags, &count, words, 0, NULL, NULL) != FILTER_ID)
        return "the filter must see the samples: leave shuffle, scaleoffset and other filters before it off";
    memcpy(parameters, words, GIVEN_WORDS * sizeof *words);
    if (host->H5Tget_class(type) != H5T_INTEGER || (width != 1 && width != 2 && width != 4))
        return "the native filter takes only integers of 8, 16 or 32 bits";
    uint64_t sizes[MOST_AXES];
    int rank = host->H5Pget_chunk(properties, MOST_AXES, sizes), fill_status = 0;
    if (rank < 1 || rank > MOST_AXES) return "the native filter takes only datasets of one to three axes";
    if (parameters->level > 2) return "the level must be 0, 1 or 2";
    if (parameters->time_axis > (unsigned)rank) return "the dataset does not have that time axis";
    int is_big = host->H5Tget_order(type) == H5T_ORDER_BE;
    parameters->type = (uint32_t)width / 2 | (is_big ? CHUNK_BIG_ENDIAN : 0) |
                       (host->H5Tget_sign(type) == H5T_SGN_2 ? CHUNK_SIGNED : 0);
    set_shape(parameters, sizes, rank);
    if (ecgz_chunk_bytes(parameters) < 0) return "a chunk is too large";
    uint8_t fill[4] = {0};
    if (host->H5Pfill_value_defined(properties, &fill_status) < 0) return "the fill value cannot be read";
    parameters->has_fill = fill_status == H5D_FILL_VALUE_USER_DEFINED;
    if (parameters->has_fill && host->H5Pget_fill_value(properties, type, fill) < 0)
        return "the fill value cannot be read";
    for (size_t i = 0; i < width; i++)
        parameters->fill = (parameters->fill << 8) | fill[is_big ? i : width - 1 - i];
    return NULL;
}

/* Also makes the filter mandatory, or HDF5 would pass over its errors in silence. */
static int set_local(hid_t properties, hid_t type, hid_t space) {
    (void)space;
    Host host;
    ChunkParameters parameters = {0};
    unsigned words[WORDS];
    const char *refusal =
        find_host(CALLER, &host)
            ? describe(&host, properties, type, &parameters)
            : "this program's HDF5 exports no functions, so it can only read these datasets";
    if (refusal) {
        report(CALLER, refusal);
        return -1;
    }
    memcpy(words, &parameters, sizeof words);
    return host.H5Pmodify_filter(properties, FILTER_ID, H5Z_FLAG_MANDATORY, WORDS, words);
}

static const char *cause_of(int64_t status) {
    switch (status) {
    case ECGZ_NO_MEMORY: return "not enough memory";
    case ECGZ_BAD_ARGUMENT: return "the filter's parameters do not fit the dataset";
    case CHUNK_TOO_NEW: return "a chunk needs a newer version of the filter";
    case CHUNK_OTHER_SIZE: return "a chunk is not of this dataset's size";
    case CHUNK_NOT_REPRODUCED: return "a chunk does not decode to its samples: this is a fault in ecgz";
    default: return "a chunk is damaged";
    }
}

/* Returns the size of `*result`, which it allocates, or a negative code. */
static int64_t convert(int is_reading, const ChunkParameters *parameters, const uint8_t *given, int64_t size,
                       uint8_t **result) {
    int64_t value_bytes = ecgz_chunk_bytes(parameters);
    if (value_bytes < 0 || (!is_reading && size != value_bytes)) return ECGZ_BAD_ARGUMENT;
    *result = malloc((size_t)(is_reading ? value_bytes : ecgz_chunk_capacity(parameters)));
    if (!*result) return ECGZ_NO_MEMORY;
    if (!is_reading) return ecgz_encode_chunk(parameters, given, *result);
    int64_t status = ecgz_decode_chunk(given, size, *result, value_bytes);
    return status < 0 ? status : value_bytes;
}

static size_t filter(unsigned flags, size_t count, const unsigned *words, size_t size, size_t *capacity,
                     void **buffer) {
    ChunkParameters parameters = {0};
    uint8_t *result = NULL;
    if (count >= WORDS) memcpy(&parameters, words, sizeof parameters);
    int64_t result_size = convert(flags & H5Z_FLAG_REVERSE, &parameters, *buffer, (int64_t)size, &result);
    if (result_size < 0) {
        free(result);
        report(CALLER, cause_of(result_size));
        return 0;
    }
    free(*buffer);
    *buffer = result;
    return *capacity = (size_t)result_size;
}

/* H5Z_class2_t */
static const struct {
    int version, id;
    unsigned has_encoder, has_decoder;
    const char *name;
    int (*can_apply)(hid_t, hid_t, hid_t), (*set_local)(hid_t, hid_t, hid_t);
    size_t (*filter)(unsigned, size_t, const unsigned *, size_t, size_t *, void **);
} FILTER_CLASS = {H5Z_CLASS_T_VERS, FILTER_ID, 1, 1, "ecgz native", NULL, set_local, filter};

EXPORTED int H5PLget_plugin_type(void) { return H5PL_TYPE_FILTER; }

EXPORTED const void *H5PLget_plugin_info(void) {
    const char *portable = getenv("ECGZ_PORTABLE");
    ecgz_allow_vectors(!(portable && *portable));
    return &FILTER_CLASS;
}
