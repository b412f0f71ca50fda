"""Index sections with right checksums and wrong content: they are refused, or give beats in range."""

import random
from dataclasses import replace
from pathlib import Path

import numpy as np

import ecgz
from ecgz.api.beat_table.indexing import stored_index
from ecgz.codecs.contract import Section, Sections
from ecgz.store.read.archive_reader import open_archive
from tests.archives import rebuilt

GOLDEN = sorted(Path(__file__).parents[3].glob("tests/golden/beat-index-*.ecgz"))


def mutated(sections: Sections, chance: random.Random) -> Sections:
    data = sections.get(Section.HERMITE_INDEX, b"")
    if not data and chance.random() < 0.8:
        return sections
    kept = data[: chance.randrange(len(data) + 1)]
    tail = chance.choice(
        [b"", b"\xff" * 200, chance.randbytes(1) + data[len(kept) + 1 :], chance.randbytes(99)]
    )
    return {**sections, Section.HERMITE_INDEX: kept + tail}


def run(_folder: Path, chance: random.Random) -> None:
    original = chance.choice(GOLDEN).read_bytes()
    blob = rebuilt(
        original,
        lambda chunks: [replace(chunk, sections=mutated(chunk.sections, chance)) for chunk in chunks],
        lambda tail: mutated(tail, chance),
    )
    with ecgz.open(blob) as archive, ecgz.open(original) as sound:
        if not np.array_equal(archive.read(), sound.read()):
            raise AssertionError("the index changed the samples")
    if index := stored_index(open_archive(blob, 1)):
        if not (np.diff([-1, *index.sample, index.signals[0].length]) > 0).all():
            raise AssertionError("a beat is out of place")
        index.most_like(chance.randrange(len(index)))
        index.complexes()
