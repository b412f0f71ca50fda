/* The text coder's entry points, and its portable path. */
#define CODE_TEXT code_text_portable
#include "mixing.h"

uint16_t text_probabilities[2 * MOST_LOGIT];

AT_LOAD(tabulate_text_probabilities) {
    for (uint64_t raised = 0; raised < 2 * MOST_LOGIT; raised++) {
        const uint64_t power = (256 + raised % 256) << (raised / 256);
        text_probabilities[raised] = (uint16_t)((power << 16) / (power + (1 << 20)));
    }
}

KERNEL ecgz_text_model_size(void) { return sizeof(Model); }

/* Makes `model` forget all that `base` does not know. */
KERNEL ecgz_restart_text(Model *model, const Model *base) {
    memset(model->places, 0, sizeof model->places);
    model->used = 0;
    model->state = base->state;
    return 0;
}

/* Takes `model` on through a text. Encoding returns the size of the code, of which only `room` bytes are
   written. */
KERNEL ecgz_code_text(Model *model, const Model *base, int64_t mode, uint8_t *text, int64_t length,
                      uint8_t *code, int64_t room) {
    const TextJob job = {(Mode)mode, text, code, length, room};
#if HAS_AVX2
    if (ecgz_use_vectors) return code_text_vector(model, base, job);
#endif
    return code_text_portable(model, base, job);
}
