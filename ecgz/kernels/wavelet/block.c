/* Reads a wavelet block's lossy leads: the residual, plus the template and the corrections. */
#include "wavelet.h"

static void correct(Reader *fixes, RowForm form, LeadRange range, Part part, int32_t *samples) {
    const int64_t step = read_number(fixes);
    if (!step) return;
    void *mark = fixes->arena->newest;
    int32_t *values = ZEROS(fixes->arena, int32_t, form.layout.length);
    read_row(fixes, form, NULL, values);
    values += part.start;
    for (int64_t at = 0; at < part.length; at++)
        if (values[at])
            samples[at] = (int32_t)clamp64(samples[at] + values[at] * step, range.lowest, range.highest);
    free_since(fixes->arena, mark);
}

static void avoid_invalid(LeadRange range, int32_t *samples, int64_t length) {
    if (range.invalid < range.lowest || range.invalid > range.highest || range.lowest == range.highest)
        return;
    const int32_t substitute =
        (int32_t)(range.invalid < range.highest ? range.invalid + 1 : range.invalid - 1);
    for (int64_t at = 0; at < length; at++)
        if (samples[at] == range.invalid) samples[at] = substitute;
}

int64_t read_wavelet_block(Arena *arena, const WaveletBlock *block) {
    const Part part = block->part;
    const int64_t length = block->length, octave = bit_length((uint64_t)block->rate);
    Reader reader = reader_of(arena, block->residual), fixes = reader_of(arena, block->corrections);
    const int32_t *is_exact = read_integers(&reader, block->leads, NULL, 0);
    int64_t count = 0;
    for (int64_t lead = 0; lead < block->leads; lead++) count += block->is_lossy[lead] = !is_exact[lead];
    const int64_t levels = read_field(&reader, 4);
    if (!count || levels > MAX_LEVELS || length < 1 << levels) fail(arena, ECGZ_BAD_WAVELET_BLOCK);
    const int32_t *offset_changes = read_integers(&reader, count, NULL, 1);

    const int32_t *nothing = block->phases ? NULL : ZEROS(arena, int32_t, length);
    const uint8_t *phases = nothing ? (const uint8_t *)nothing : block->phases;
    const int64_t shift =
        read_matrix(&reader, row_form(block->network, RESIDUAL_ROW, length, levels, octave, phases), NULL,
                    count, part, block->samples);
    int32_t *row = block->samples;
    for (int64_t lead = 0, offset = 0; lead < block->leads; lead++) {
        if (is_exact[lead]) continue;
        const LeadRange range = block->ranges[lead];
        offset += *offset_changes++;
        const int32_t *model = nothing ? nothing : block->template_signal + lead * part.length;
        ecgz_round_to_counts(row, model, part.length, shift, offset, range.lowest, range.highest);
        correct(&fixes, row_form(block->network, CORRECTIONS_ROW, length, 0, octave, phases), range, part,
                row);
        avoid_invalid(range, row, part.length);
        row += part.length;
    }
    return count;
}

static int64_t decode(Arena *arena, const void *block) { return read_wavelet_block(arena, block); }

/* As read_wavelet_block; or a negative code. */
KERNEL ecgz_decode_wavelet_block(const Network *network, const uint8_t *residual, int64_t residual_size,
                                 const uint8_t *corrections, int64_t corrections_size, int64_t leads,
                                 int64_t length, int64_t rate, const LeadRange *ranges,
                                 const int32_t *template_signal, const uint8_t *phases, int32_t *samples,
                                 uint8_t *is_lossy, int64_t part_start, int64_t part_length) {
    const WaveletBlock block = {network,
                                {residual, residual_size},
                                {corrections, corrections_size},
                                leads,
                                length,
                                rate,
                                ranges,
                                template_signal,
                                phases,
                                samples,
                                is_lossy,
                                {part_start, part_length}};
    return run_in_arena(decode, &block);
}
