"""The head: what must be known before any block can be read."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ecgz.container import limits, packed
from ecgz.container.chunks import (
    SIGNATURE_SEED,
    Chunk,
    Kind,
    Lane,
    Part,
    build_chunk,
    checksum_of,
    parse_chunk,
    require_known,
)
from ecgz.container.description import Description, build_description, lanes_of, parse_description
from ecgz.container.figures import build_bounds, parse_bounds

_SHORT_SAMPLES = 1 << 23


@dataclass(frozen=True)
class Head:
    description: Description
    bounds: Mapping[str, float] | None  # None: lossless
    frame: bytes
    sections: Mapping[int, bytes]
    history: bytes  # the description unpacked; the files section may quote it

    @cached_property
    def lanes(self) -> list[Lane]:
        return lanes_of(self.description)

    @property
    def seed(self) -> int:
        """Every other checksum starts from the head's, so another archive's chunks are not taken for ours."""
        return checksum_of(self.frame)

    def pack_recipe(self, recipe: bytes) -> bytes:
        """The files section, for a tail."""
        return recipe and packed.pack(recipe, self.history, slowly=_is_short(self.description))


def _is_short(description: Description) -> bool:
    """In a long record the header's size does not matter, and the time that a seek takes does."""
    return not description.is_stream and description.record.sample_count <= _SHORT_SAMPLES


def build_head(description: Description, bounds: Mapping[str, float] | None, recipe: bytes = b"") -> Head:
    history = build_description(description)
    sections: dict[int, bytes] = {Part.DESCRIPTION: packed.pack(history, slowly=_is_short(description))}
    sections[Part.PADDING] = bytes(
        max(0, limits.least_file_size(len(history)) - len(sections[Part.DESCRIPTION]))
    )
    if bounds is not None:
        sections[Part.BOUNDS] = build_bounds(bounds)
    if recipe:
        sections[Part.FILES] = packed.pack(recipe, history, slowly=_is_short(description))
    return Head(
        description, bounds, build_chunk(Chunk(Kind.HEAD, sections), SIGNATURE_SEED), sections, history
    )


def parse_head(frame: bytes, file_size: int) -> Head:
    sections = parse_chunk(frame).sections
    require_known(sections, (Part.DESCRIPTION, Part.BOUNDS, Part.FILES))
    history = packed.unpack(
        sections.get(Part.DESCRIPTION, b""), limits.section_bytes(file_size), "the description"
    )
    bounds = parse_bounds(sections[Part.BOUNDS]) if Part.BOUNDS in sections else None
    return Head(parse_description(history), bounds, frame, sections, history)
