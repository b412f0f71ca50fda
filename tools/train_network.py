"""Trains the row coder's network: python tools/train_network.py CORPUS OUTPUT

Format 1's tables (spec/network.txt) were made this way and never change; new ones need a new codec.
It learns from every second MIT-BIH record and a part of the other sets, so the rest can judge it.
"""

import argparse
from pathlib import Path
from unittest.mock import patch

import numpy as np
import wfdb
from network_fit import Examples, fit_signs, fit_sizes, size_bits, write_tables

import ecgz
from ecgz.kernels.wavelet import band_edges
from ecgz.kernels.wavelet.rows import INPUTS, SIGN_CONTEXTS, Row, RowKind, quantise

# Folder, every how manieth record, and what one of them weighs beside half an hour of MIT-BIH.
SHORT_SETS = [
    ("ludb", 5, 0.25),
    ("challenge", 4, 0.25),
    ("cpsc2021", 2, 0.5),
    ("cdb", 4, 0.2),
    ("ptbdb", 2, 0.6),
]
SHORT_BOUNDS = [{"preset": "fine"}, {"preset": "compact"}, {"rms": 15}, {"rms": 5}, {"rms": 2}]
LONG_BOUNDS = [{"rms": 10}, {"max_error": 25}, {"rms": 16}, {"preset": "fine"}, {"max_error": 50}, {}]
EXAMPLES_PER_ARCHIVE = 3000
MADE_UP_ROWS = 1500
UPDATES = 12000


def lessons(corpus):
    """Samples, their description, a bound and a weight."""
    for number, header in enumerate(sorted((corpus / "mitdb").glob("*.hea"))[1::2]):
        samples, options = read(header)
        yield samples[:, :1], options | {"rms": (25, 48)[number % 2]}, 1.0
        yield samples[:200_000], options | LONG_BOUNDS[number % len(LONG_BOUNDS)], 0.7
    for folder, every, weight in SHORT_SETS:
        for number, header in enumerate(sorted((corpus / folder).glob("*.hea"))[::every]):
            try:
                samples, options = read(header)
            except ValueError:
                continue
            yield samples[:100_000], options | SHORT_BOUNDS[number % len(SHORT_BOUNDS)], weight


def read(header):
    record = wfdb.rdrecord(str(header.with_suffix("")), physical=False, return_res=32)
    return record.d_signal, {"fs": record.fs, "gain": float(np.median(record.adc_gain)), "units": "mV"}


def traced_archive(samples, options):
    """An archive, and what the network saw in the streams that went into it, with each row's kind."""
    written, write_row = [], Row.write

    def tracing(row, writer, values):
        write_row(row, writer, values)
        written.append((writer, row.kind, row.trace(values)))

    with patch.object(Row, "write", tracing):
        archive = ecgz.compress(samples, threads=1, **options)
    return archive, [(kind, trace) for writer, kind, trace in written if writer.finish() in archive]


def made_up_traces(chance):
    """Rows of every kind, size and depth, so that signals unlike the corpus are not coded wastefully."""
    kind, length = RowKind(chance.integers(len(RowKind))), int(2 ** chance.uniform(5, 11))
    is_quantised = kind < RowKind.PERIODS
    levels = int(chance.integers(length.bit_length() - 2)) if is_quantised else 0
    edges = band_edges(length, levels)
    octaves = chance.uniform(-1, 16) - chance.uniform(0, 2) * np.repeat(np.arange(levels + 1), np.diff(edges))
    octaves += chance.choice([0, 0, 1]) * np.sin(np.arange(length) / chance.uniform(2, 50))
    draw = chance.normal if chance.random() < 0.6 else chance.laplace
    reference, values = np.rint(draw(0, 2**octaves, (2, length))).astype(np.int32)
    if is_quantised:
        values = quantise(values, None, edges, np.ones(levels + 1), 0.1)
    phases = (np.arange(length) // chance.integers(1, 20) % chance.choice([1, 32])).astype(np.uint8)
    octave = 0 if kind in (RowKind.WEIGHTS, RowKind.PERIODS) else int(chance.integers(1, 16))
    row = Row(kind, phases, levels, octave, reference if is_quantised and chance.random() < 0.4 else None)
    return kind, row.trace(values)


def collect(corpus):
    """Small archives weigh as much as large ones. Zeros are sampled thinly, and weigh more for it."""
    chance, parts = np.random.default_rng(0), []
    for samples, options, weight in lessons(corpus):
        archive, traces = traced_archive(samples, options)
        share = weight / len(archive)
        for kind, trace in traces:
            near_a_value = trace[:, INPUTS // 2 : INPUTS // 2 + 4].any(axis=1)
            interest = np.where(trace[:, -2] > 0, 1, np.where(near_a_value, 0.6, 0.15))
            probability = np.minimum(
                EXAMPLES_PER_ARCHIVE * share * interest * (1 + (kind != RowKind.RESIDUAL)), 1
            )
            kept = chance.random(len(trace)) < probability
            parts.append((trace[kept], np.full(kept.sum(), kind), share / probability[kept]))
    for _ in range(MADE_UP_ROWS):
        kind, trace = made_up_traces(chance)
        trace = trace[chance.random(len(trace)) < 0.15]
        trace[:, INPUTS : INPUTS + SIGN_CONTEXTS] = 0  # their signs are random, and teach nothing
        parts.append((trace, np.full(len(trace), kind), np.full(len(trace), 0.25 / EXAMPLES_PER_ARCHIVE)))
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    examples = collect(arguments.corpus)
    layers = fit_sizes(examples, UPDATES)
    write_tables(arguments.output, layers, fit_signs(examples))
    for kind, bits in zip(RowKind, size_bits(examples, layers), strict=True):
        print(f"{kind.name.lower()}: {bits / len(examples.traces):.3f} bits for each example")


if __name__ == "__main__":
    main()
