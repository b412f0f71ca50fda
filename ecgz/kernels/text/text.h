/* The text model's memory, which its two paths share. See spec/text.md. */
#ifndef ECGZ_TEXT_H
#define ECGZ_TEXT_H

#include "../common/common.h"

enum { CONTEXTS = 11, MOST_SEEN = 7, FIELDS = 16, FIRST_WEIGHT = 12288, MOST_WEIGHT = 1 << 20 };
enum { MOST_LOGIT = 3072 };
enum { WIDTH = 16 };                      /* contexts, padded to whole vectors; the padding's input is 0 */
enum { LINE_BITS = 15, LINE_SLOTS = 16 }; /* the slots of a nibble's four bits fill one cache line */

/* What the contexts are made of. */
typedef struct {
    uint64_t recent, shape, line, word, words[FIELDS];
    uint32_t field, digits;
} Past;

typedef struct {
    int32_t by_known[CONTEXTS + 1][WIDTH], by_seen[CONTEXTS * (MOST_SEEN + 1)];
    Past past;
} State;

/* All zero before the first byte. A model that goes on from another copies only the lines that it meets. */
typedef struct {
    /* A slot has the probability of a 1 (16 bits), a check (13) and the times seen (3). Line 0 is empty,
       and the last is spare. */
    int32_t lines[2 + (1 << LINE_BITS)][LINE_SLOTS];
    uint16_t places[1 << LINE_BITS]; /* of each line among `lines`, or 0 */
    State state;
    int64_t used;
} Model;

typedef enum { LEARN, ENCODE, DECODE } Mode;

typedef struct {
    Mode mode;
    uint8_t *text, *code;
    int64_t length, room;
} TextJob;

KERNEL ecgz_restart_text(Model *model, const Model *base);
KERNEL ecgz_code_text(Model *model, const Model *base, int64_t mode, uint8_t *text, int64_t length,
                      uint8_t *code, int64_t room);

BEGIN_INTERNAL
extern uint16_t text_probabilities[2 * MOST_LOGIT]; /* by logit, from −MOST_LOGIT */
int64_t code_text_portable(Model *model, const Model *base, TextJob job);
int64_t code_text_vector(Model *model, const Model *base, TextJob job);
END_INTERNAL

#endif
