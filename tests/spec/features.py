"""Which parts of the format an archive uses, found by watching the reference decoder read it."""

from contextlib import ExitStack
from unittest import mock

from spec.reference import arrays, beat_model, blocks, decode, matrix, paper_models, predictive
from spec.reference.container import archive, chunks, files
from spec.reference.predictive import predicted, rest, side

CODECS = dict(enumerate(["stored", "predictive", "wavelet", "mapped", "tabled", "sliced"]))
MODELS = dict(enumerate(["none", "beats", "hermite", "vq"]))
CHUNKS = dict(enumerate(["head", "literal", "tail", "pointer"], 0x80))
SECTIONS = {
    **dict(enumerate(["codebook", "period", "amplitude", "codeword", "hermite", "residual"], 1)),
    **dict(enumerate(["corrections", "gaps", "exact-leads", "shape-weights", "hum", "exact-samples"], 7)),
    **dict(enumerate(["description", "bounds", "files", "literals", "quality", "digest", "index"], 16)),
    **dict(enumerate(["length", "offset"], 23)),
}
PACKINGS = {
    **dict(enumerate(["int8", "int16", "int24", "int32", "int16-big", "offset8", "offset16"])),
    **dict(enumerate(["wfdb-212", "wfdb-310", "wfdb-311", "difference8", "flac8", "flac16", "flac24"], 7)),
    **dict(enumerate(["uint8", "uint16", "uint16-big", "int32-big"], 14)),
}
WATCHERS = []


def watching(owner, name):
    """The function is given the result and the arguments of each call, and says which features it shows."""

    def register(watcher):
        WATCHERS.append((owner, name, watcher))
        return watcher

    return register


def decode_with_features(blob):
    features = set()

    def watched(original, watcher):
        def call(*arguments):
            result = original(*arguments)
            features.update(name for name, shown in watcher(result, *arguments).items() if shown)
            return result

        return call

    with ExitStack() as stack:
        for owner, name, watcher in WATCHERS:
            stack.enter_context(mock.patch.object(owner, name, watched(getattr(owner, name), watcher)))
        return decode(blob), features


@watching(archive, "read")
def _archive(result, blob):
    described = result.description
    leads = [lead for track in described.tracks for lead in track]
    shown = {
        f"format-{described.format}": True,
        "stream": described.is_stream,
        "lossy-source": described.was_lossy,
        "annotation-file": result.rebuilt.annotation_files,
        "no-samples": not any(lead.length for lead in leads),
        "one-sample": {lead.length for lead in leads} == {1},
        "tracks-of-two-rates": len({lead.rate for lead in leads}) > 1,
        "tracks-in-segments": any(lead.start > 0 for lead in leads),
        "tracks-skewed": any(lead.start < 0 for lead in leads),
        "tracks-unplaced-lead": any(lead.signal is None for lead in leads),
        "tracks-of-two-lanes": any(len(track) > 64 for track in described.tracks),
        "number-as-double": any(lead.gain != round(lead.gain, 9) for lead in leads),
        **{f"bound-{name.replace('_', '-')}": True for name in result.bounds or ()},
    }
    if described.form:
        form = arrays.read_form(described.form)
        shown[f"array-float{8 * int(form['dtype'][2])}"] = form["dtype"][1] == "f"
        shown |= {
            f"array-{key}": form[key] != arrays.DEFAULTS[key] for key in ("records", "offset", "corrections")
        }
        shown["array-leads-first"] = form["axes"].startswith("leads")
    return shown


@watching(chunks.Chunk, "read_content")
def _chunk(_, chunk, has_lanes):
    return {
        "chunk-skippable": chunk.kind < chunks.HEAD,
        "chunk-spare-head": chunk.kind == chunks.HEAD and chunk.offset > 6,
        "chunk-guard": len(chunk.content) >= 4096,
        "files-in-tail": chunk.kind == chunks.TAIL and chunks.FILES in chunk.sections,
        "model-second-span": chunk.kind >= chunks.MODEL and chunk.start,
        **{f"chunk-{name}": chunk.kind == kind for kind, name in CHUNKS.items()},
        **{f"section-{SECTIONS.get(number, number)}": data for number, data in chunk.sections.items()},
    }


@watching(archive, "check_index")
def _pointer(*_):
    return {"chunk-pointer": True, "section-offset": True}


@watching(chunks, "read_sections")
def _sections(sections, _):
    return {"section-skippable": any(tag & 0x40 for tag in sections)}


@watching(archive, "unpack")
def _packed(_, section, most, description=b""):
    form = {0xFF: "plain", 0xFE: "text"}.get(section[0], "zstandard")
    return {f"packed-{form}": True, f"packed-{form}-files": description}


@watching(files, "pack")
def _packing(_, packing, frames, slots, spare):
    return {f"packing-{PACKINGS[packing]}": frames, "packing-spare-bits": spare}


@watching(blocks, "decode_model")
def _model(_, kind, *others):
    return {f"model-{MODELS[kind]}": True}


@watching(blocks, "decode_block")
def _block(_, codec, sections, leads, length, model, offset, non_ecg):
    return {
        f"codec-{CODECS[codec]}": True,
        f"{CODECS[codec]}-{'guided' if model else 'unguided'}": True,
        "model-second-block": offset,
        "exact-leads-guided": model and sections.get(9, b"\0")[0],
    }


@watching(matrix.Matrix, "__init__")
def _matrix(_, self, rows, shift, precisions):
    return {"matrix-shift": shift, "matrix-predicted-rows": any(precisions)}


@watching(beat_model, "read_codewords")
def _codewords(beats, *_):
    return {
        "beats-no-codebook": not beats.classes,
        "beats-several-codewords": beats.classes > 1,
        "beats-without-codeword": beats.classes and beats.classes in beats.labels,
    }


@watching(beat_model, "read_periods")
def _periods(periods, *_):
    return {"beats-predicted-periods": periods.order, "beats-early-and-late": {1, 2} <= {*periods.timings}}


@watching(beat_model, "read_codebook")
def _codebook(book, *_):
    return {"beats-scaled": book.scale, "beats-inherited-codeword": any(book.inherits)}


@watching(beat_model, "read_weights")
def _weights(weights, *_):
    return {"beats-gains": any(beat[0] != 16384 for beat in weights)}


@watching(beat_model, "add_corrections")
def _corrections(*_):
    return {"beats-hermite-corrections": True}


@watching(paper_models, "waveform")
def _waveform(_, stream, n, kind):
    return {"vq-codewords" if kind else "vq-escaped-waveform": n}


@watching(predictive, "stored_block")
def _stored(_, data, *others):
    return {"stored-bit-planes" if data[0] <= 32 else "stored-zstandard": data[0]}


@watching(predictive, "read_structure")
def _structure(structure, *_):
    return {
        "predictive-constant-lead": structure.leads(side.CONSTANT),
        "predictive-derived-leads": structure.leads(side.DERIVED),
        "predictive-lattice": any(structure.grids),
    }


@watching(predictive, "read_filters")
def _filters(filters, stream, layout, *others):
    used = [taps for each in filters for taps in each.taps if any(taps.weights)]
    return {
        "predictive-eight-lanes": layout.lanes == 8,
        "predictive-tracker": layout.lms_step,
        "predictive-shift": any(each.shift for each in filters),
        "predictive-three-banks": {taps.bank for taps in used} == {0, 1, 2},
        "predictive-hum": any(taps.kind == side.HUM for taps in used),
        "predictive-earlier-leads": any(taps.kind == side.EARLIER for taps in used),
        **{f"predictive-shape-{each.shape}": True for each in filters},
    }


@watching(predicted.Code, "escaped")
def _escape(*_):
    return {"predictive-escape": True}


@watching(predicted, "decode")
def _raw_bits(codes, stream, raw, words, structure, layout, filters, length, template):
    return {
        "predictive-raw-bits": 8 * len(raw) > length,
        "predictive-guided-lattice": template and any(structure.grids[lead] for lead in codes),
    }


@watching(rest, "derive")
def _relation(_, stream, relation, *others):
    return {
        "derived-on-codes": relation.on_codes,
        "derived-with-misses": relation.depth,
        f"derived-split-{relation.split}": True,
    }


@watching(rest, "remainders")
def _remainders(_, stream, mode, contexts):
    return {f"remainders-mode-{mode}": True}
