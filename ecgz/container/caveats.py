"""The skippable section that keeps a record's caveats: spec/caveats.md."""

from collections.abc import Sequence

from construct import Byte, GreedyRange, Struct, Terminated

from ecgz.caveats import Caveat, CaveatKind
from ecgz.container import compression
from ecgz.container.fields import Counted, Field, build, parse

_MOST_BYTES = 1 << 20
_WHAT = "the caveats"
_ROWS = Struct("rows" / GreedyRange(Struct("kind" / Byte, "text" / Counted)), Terminated)


def _parse(data: bytes) -> tuple[Caveat, ...]:
    rows = parse(_ROWS, compression.decompress(data, _MOST_BYTES, _WHAT), _WHAT).rows
    # A kind from a later release might forbid a bound, so it is taken to.
    kinds = (CaveatKind(row.kind) if row.kind <= max(CaveatKind) else CaveatKind.DOUBT for row in rows)
    return tuple(map(Caveat, kinds, (row.text.decode(errors="replace") for row in rows)))


def _build(caveats: Sequence[Caveat]) -> bytes:
    if not caveats:
        return b""
    rows = [{"kind": kind, "text": text.encode()} for kind, text in caveats]
    return compression.compress(build(_ROWS, {"rows": rows}), use_text_model=True)


CAVEATS = Field(lambda stream: _parse(stream.read()), _build)
