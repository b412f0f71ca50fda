"""Files of the hospital formats with changed bytes and fields, and their codings with any parameters."""

from contextlib import closing
from functools import cache
from pathlib import Path
from random import Random

import numpy as np

import ecgz
from ecgz.formats.metadata import annotations_of, header_text_of, metadata_of
from ecgz.formats.opening import open_source
from ecgz.formats.packing.cuts import rebuild
from ecgz.formats.source import Cut, Source
from ecgz.signals.selection import read_signals
from tests import hospital_files as files
from tools.fuzz.mutations import changed_bytes, changed_fields

_MOST_COMPARED = 1 << 20


@cache
def _seeds() -> list[bytes]:
    rhythm, beat = files.leads(files.LEADS[:7], 40), files.leads(files.LEADS[:7], 20)
    seeds = [writer(rhythm, beat) for writer in files.WRITERS.values()]
    zones = bytes.fromhex("2800 0a00 0100 0000 05000000 0c000000 14000000")
    table = bytes.fromhex("0100 0300 010101 0000 00000000 020a01 0000 01000000 020200 0100 03000000")
    pause = files.mfer_item(7, 90) + files.mfer_frame(rhythm, 4)
    return [
        *seeds,
        *(files.in_utf16(seed) for seed in seeds[:3]),
        *(files.philips(rhythm, coding=coding) for coding in ("Base64", "Plain")),
        files.cardiosoft(beat, more=files.full_disclosure(rhythm, 10)),
        files.scp_bimodal(rhythm, areas=[(10, 20)]),
        files.scp(rhythm, beat, changes={4: b""}),
        files.mfer(rhythm, block=1) + pause,
        files.mfer_frame(rhythm, 8, ">"),
        files.scp(rhythm, huffman=False),
        files.scp(rhythm, beat, flags=1, changes={4: zones}),
        files.scp(rhythm, changes={2: table}),
    ]


def _rebuild_changed_cut(data: bytes, chance: Random) -> None:
    source = open_source(data)
    if cuts := [piece for piece in source.files[0].pieces if isinstance(piece, Cut)]:
        cut = chance.choice(cuts)
        ranges = [each._replace(length=chance.randint(0, each.length)) for each in cut.ranges]
        ranges = chance.choice([list(cut.ranges), ranges, chance.choices(cut.ranges, k=chance.randrange(4))])
        changed = Cut(cut.coding, changed_bytes(cut.parameters, chance), tuple(ranges), 0)
        factor = np.int32(chance.choice([1, 1 << 12, (1 << 30) + 1]))
        b"".join(rebuild(changed, lambda *place: source.read(*place) * factor))


def run(_: Path, chance: Random) -> None:
    data = chance.choice(_seeds())
    if chance.random() < 0.15:
        _rebuild_changed_cut(data, chance)
        return
    is_text = b"</" in data and chance.random() < 0.7
    data = changed_fields(data, chance, keep_size=False) if is_text else changed_bytes(data, chance)
    with closing(open_source(data)) as source:  # a changed file may read as a table, which holds a spool
        for describe in annotations_of, metadata_of, header_text_of:
            describe(source)
    bound = chance.choice([{}, {}, {"max_error": 40}])
    blob = ecgz.compress(data, level="fast", threads=1, **bound)
    try:
        (restored,) = ecgz.open(blob, threads=1).files().values()
        again = open_source(restored)
    except ecgz.EcgzError as exc:
        raise AssertionError("an archive that was just written, or its file, is refused") from exc
    assert bound or restored == data, "the file does not come back byte for byte"
    with closing(again):
        _require_same_samples(ecgz.open(blob, threads=1), again)


def _require_same_samples(archive: ecgz.Archive, again: Source) -> None:
    for number in range(len(again.record.signals)):
        signal = archive.signals[number]
        if signal.length > _MOST_COMPARED:  # it is nearly all a pause
            continue
        wanted = archive.read(leads=[number])[: signal.length, 0]
        found = read_signals(again, [number], 0, again.record.signals[number].length)[:, 0]
        assert signal.gain != again.record.signals[number].gain or np.array_equal(found, wanted), (
            "samples differ"
        )
