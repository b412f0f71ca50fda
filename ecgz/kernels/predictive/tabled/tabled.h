/* Tabled blocks: the predictive codec's filters, with each distribution looked up in a table, up to 32 rANS
   lanes, and no adaptive coder. spec/tabled.md gives the format. */
#ifndef ECGZ_TABLED_H
#define ECGZ_TABLED_H

#include "../block.h"

BEGIN_INTERNAL

enum { SLOT_BITS = 10, SLOTS = 1 << SLOT_BITS, MAX_COARSE = 16 - SLOT_BITS, MOST_LANES = 32 };
enum { SCALE_OCTAVES = 6, LEAST_SCALE = 16, OFFSETS = 4, TABLES = 4 * SCALE_OCTAVES * OFFSETS };
enum { BIN_BITS = 6, BIN_REACH = 1 << (BIN_BITS - 1) };
enum { GATED_BANK = 2, MAX_OWN_PAIRS = 8, MAX_GATED_PAIRS = 2, TABLED_MARGIN = 16, TABLED_FEATURE_STEP = 6 };
enum { MAX_TABLED_LEVEL = 119 };          /* which keeps the features below 2^15 */
enum { SEGMENT = 32, NO_CONTEXT = 1024 }; /* of remainders; the second is that of places past the end */

enum { QUIET_FIRST = 1, BUSY_FIRST }; /* their modes */

/* An entry of a table has two fields of FIELD_BITS, the mark of an outermost bin, and the bin in its top
 * bits. */
enum { FIELD_BITS = 11, FIELD_MASK = (1 << FIELD_BITS) - 1, OUTERMOST_BIT = 2 * FIELD_BITS };

/* By slot: the fields are the bin's count of slots, and the slot's place among them. */
extern int32_t slot_tables[TABLES * SLOTS];
/* By bin plus BIN_REACH, for the nearest bin that the table has: as above, but with its first slot. */
extern int32_t bin_tables[TABLES * 2 * BIN_REACH];

/* The rANS code. A decoder takes `words`; an encoder lists `symbols`, a row of lanes at a time, which hold
   the count of slots and the first one as above, then the number of raw bits in three, and those bits. */
struct Rans {
    int32_t states[MOST_LANES];
    const uint16_t *words; /* MAX_LANES spare ones follow */
    int64_t word, word_count;
    int32_t *symbols;
};

/* The rows that an analysis pass notes, and where: (fields, picks, lanes). */
typedef struct {
    const int32_t *picks;
    int64_t pick_count;
    int32_t *trace;
} Notes;

/* A pass over the lead that `block->predictor` is made for. Decoding leaves the lanes' running sums in the
   plane of the differences. */
void tabled_pass_portable(Block *block, enum Mode mode, Notes notes);
void tabled_pass_vector(Block *block, enum Mode mode, Notes notes);

/* Fills `values` from `first` to `end`, which are multiples of SEGMENT. A context's entry has the slots of
   one less and of one more than its usual remainder, and then that. Only a busy run reads the code. */
void tabled_remainders_portable(Block *block, const int32_t *entries, int is_few, const int32_t *contexts,
                                int64_t first, int64_t end, int is_busy, int32_t *values);
void tabled_remainders_vector(Block *block, const int32_t *entries, int is_few, const int32_t *contexts,
                              int64_t first, int64_t end, int is_busy, int32_t *values);

/* Fills `words` backwards from `end` with the code of the symbols, and returns where that starts. It may
   write to MAX_LANES words before that. */
int64_t pack_tabled_portable(const int32_t *symbols, int64_t count, int64_t lanes, uint16_t *words,
                             int64_t end);
int64_t pack_tabled_vector(const int32_t *symbols, int64_t count, int64_t lanes, uint16_t *words,
                           int64_t end);

#if HAS_AVX2
#define ON_CHOSEN_PATH(name) (ecgz_use_vectors ? name##_vector : name##_portable)
#else
#define ON_CHOSEN_PATH(name) name##_portable
#endif

INLINE int32_t remainder_entry(int32_t fewer, int32_t more, int32_t usual) {
    return fewer | more << FIELD_BITS | (int32_t)((uint32_t)usual << 2 * FIELD_BITS);
}

/* For each mask of lanes, the byte shuffle that moves their words to the end of eight. */
extern int8_t word_packings[1 << MAX_LANES][2 * MAX_LANES];

/* tables.c, once the shapes have been tabulated */
void tabulate_bins(void);

/* side.c */
void code_tabled_layout(Block *block);
void code_tabled_filter(Block *block, int64_t number, const Taps *taps);

/* decoder.c */
void decode_tabled(Block *block, const uint8_t *data, int64_t size);

END_INTERNAL

#endif
