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


def run(_folder: Path, chance: random.Random) -> str:
    """Read an archive with a forged index, and say what became of that index."""
    original = chance.choice(GOLDEN).read_bytes()
    blob = rebuilt(
        original,
        lambda chunks: [replace(chunk, sections=mutated(chunk.sections, chance)) for chunk in chunks],
        lambda tail: mutated(tail, chance),
    )
    try:
        samples = ecgz.open(blob).read()
    except ecgz.EcgzError as exc:
        raise AssertionError("a skippable index kept the samples from being read") from exc
    if not np.array_equal(samples, ecgz.open(original).read()):
        raise AssertionError("the index changed the samples")
    try:
        index = stored_index(open_archive(blob, 1))
    except ecgz.ArchiveError:
        return "refused"
    if not index:
        return "no beats"
    if not (np.diff([-1, *index.sample, index.signals[0].length]) > 0).all():
        raise AssertionError("a beat is out of place")
    index.most_like(chance.randrange(len(index)))
    index.complexes()
    return "beats in range"
