"""Changed tables and files of wearables: each is refused, or comes back whole and gives a lossy file."""

import re
from contextlib import closing
from pathlib import Path
from random import Random

from ecgz.formats.entry import Request
from ecgz.formats.metadata import annotations_of, header_text_of, metadata_of
from ecgz.formats.opening import open_source
from ecgz.formats.packing.frames import whole_file
from ecgz.formats.source import LossyOutcome
from tests import wearables
from tests.formats.text.test_guesses import DOUBTED, MENDED
from tests.tables import SPELLINGS
from tools.fuzz.mutations import changed_bytes, changed_fields

_TEXTS = [*SPELLINGS.values(), *(case[0] for case in (MENDED | DOUBTED).values())]
_TABLES = [text if isinstance(text, bytes) else text.encode() for text in _TEXTS]
_WEARABLES = [
    wearables.apple_watch("German", ","),
    wearables.atc(),
    wearables.fhir_bundle(),
    wearables.opensignals(),
]
_OPTIONS = [
    {},
    {},
    {"fs": 250},
    {"fs": 250, "axes": "leads,samples"},
    {"columns": [0, 1]},
    {"decimal": ","},
    {"invalid": 0},
    {"fs": 250, "skip": 2},
]


def _changed(content: bytes, chance: Random) -> bytes:
    if chance.random() < 0.5:  # so that changes often fall in the header
        content = re.sub(rb'(?<="data": ")((?:\S+ ){4})[^"]*', rb"\g<1>1", content)
        content = (
            content if content.startswith((b"{", b"ALIVE")) else content[: chance.choice([60, 300, 600])]
        )
    for _ in range(chance.randint(1, 3)):
        content = chance.choice(
            [changed_bytes(content, chance), changed_fields(content, chance, keep_size=False)]
        )
    return content


def run(folder: Path, chance: Random) -> None:
    content = _changed(chance.choice(chance.choice([_TABLES, _WEARABLES])), chance)
    (folder / "input").write_bytes(content)
    bounds = chance.choice([None, {"max_error": 25.0}])
    with closing(open_source(content, Request(options=chance.choice(_OPTIONS), bounds=bounds))) as source:
        assert whole_file(source.files[0], source.read) == content
        metadata_of(source), annotations_of(source), header_text_of(source)
        if bounds and source.lossy_files:
            [file] = source.lossy_files(LossyOutcome("max error 25 uV", [], [], b"", source.read))
            assert b"ecgz lossy" in whole_file(file, source.read).replace(b"\0", b"")
