"""WFDB records in every format, written from the formulas of spec/packings.md and not by ecgz."""

from dataclasses import replace

import numpy as np

from ecgz.formats.packing.frames import whole_file
from ecgz.formats.source import LossyOutcome
from ecgz.signals.selection import read_signals

BITS = {8: 12, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10}
_WHOLE_BYTES = {8: (1, 0), 16: (2, 0), 24: (3, 0), 32: (4, 0), 61: (2, 0), 80: (1, 128), 160: (2, 32768)}
_GROUP_SIZES = {212: (2, 3), 310: (2, 4, 4), 311: (2, 3, 4)}


def _group(number, a, b=0, c=0):
    if number == 212:
        return a & 4095 | (b >> 8 & 15) << 12 | (b & 255) << 16
    if number == 310:
        return (a & 1023) << 1 | (c & 31) << 11 | (b & 1023) << 17 | (c >> 5 & 31) << 27
    return a & 1023 | (b & 1023) << 10 | (c & 1023) << 20


def packed(number, values):
    values = np.ravel(values).tolist()
    if number in _WHOLE_BYTES:
        (size, offset), order = _WHOLE_BYTES[number], "big" if number == 61 else "little"
        return b"".join(((value + offset) % 256**size).to_bytes(size, order) for value in values)
    sizes = _GROUP_SIZES[number]
    groups = (values[start : start + len(sizes)] for start in range(0, len(values), len(sizes)))
    return b"".join(_group(number, *group).to_bytes(sizes[len(group) - 1], "little") for group in groups)


def noise(number, frames, leads=2, seed=0):
    """Over the format's whole range, or in format 8 with steps over theirs."""
    chance, half = np.random.default_rng(seed), 1 << BITS[number] - 1
    if number == 8:
        return 300 + chance.integers(-128, 128, (frames, leads)).cumsum(axis=0)
    return chance.integers(1 - half, half, (frames, leads))


def write(folder, samples, number=16, name="rec", gain="200/mV", names=("I", "II", "III"), start=""):
    lines = [f"{name} {samples.shape[1]} 360 {len(samples)} {start}".strip()]
    for lead, description in zip(samples.T, names, strict=False):
        lines.append(f"{name}.dat {number} {gain} 12 0 {lead[0]} {lead.sum() % 65536} 0 {description}")
    folder.mkdir(parents=True, exist_ok=True)
    stored = np.diff(samples, axis=0, prepend=samples[:1]) if number == 8 else samples
    (folder / f"{name}.dat").write_bytes(packed(number, stored))
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n")
    return folder / f"{name}.hea"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def signals_of(source, physical=False):
    signals = enumerate(source.record.signals)
    return [read_signals(source, [number], 0, signal.length, physical)[:, 0] for number, signal in signals]


def samples_of(source, physical=False):
    return np.stack(signals_of(source, physical), axis=1)


def assert_rebuilt(source):
    assert len(source.files) == len(source.paths)
    for file, path in zip(source.files, source.paths, strict=True):
        assert file.name == path.name
        assert whole_file(file, source.read) == path.read_bytes(), path


def write_changed(source, folder, change):
    """The files of the lossy record whose samples are `change(samples, track)`; returns it as a source."""
    tracks = [change(source.read(n, 0, track.length), n) for n, track in enumerate(source.record.tracks)]
    changed = replace(source, read=lambda track, start, stop: tracks[track][:, start:stop])
    firsts, sums = [t[:, 0].tolist() for t in tracks], [t.sum(axis=1).tolist() for t in tracks]
    folder.mkdir()
    for file in source.lossy_files(LossyOutcome("max error 25 uV", firsts, sums, b"", changed.read)):
        (folder / file.name).write_bytes(whole_file(file, changed.read))
    return changed
