"""The head: what must be known before any block can be read."""

from collections.abc import Mapping
from dataclasses import dataclass

from ecgz.container import compression, limits
from ecgz.container.chunks import (
    SIGNATURE_SEED,
    ChannelGroup,
    Chunk,
    ContainerSection,
    Kind,
    build_chunk,
    checksum_of,
    parse_chunk,
    require_known,
)
from ecgz.container.description import Description, build_description, channel_groups_of, parse_description
from ecgz.container.embedding import build_embedding, parse_embedding
from ecgz.container.metrics import build_bounds, parse_bounds
from ecgz.container.provenance import Provenance
from ecgz.errors import ArchiveError

_SHORT_SAMPLES = 1 << 23
_HEAD_SECTIONS = (
    ContainerSection.DESCRIPTION,
    ContainerSection.BOUNDS,
    ContainerSection.FILES,
    ContainerSection.EMBEDDED,
)


@dataclass(frozen=True)
class Head:
    description: Description
    bounds: Mapping[str, float] | None  # None: lossless
    encoded: bytes
    sections: Mapping[int, bytes]
    history: bytes  # the description decompressed; the files section may quote it
    groups: list[ChannelGroup]

    @property
    def seed(self) -> int:
        """Every other checksum starts from the head's, so another archive's chunks are not taken for ours."""
        return checksum_of(self.encoded)

    def compress_file_table(self, file_table: bytes) -> bytes:
        """The files section, for a tail."""
        return file_table and compression.compress(
            file_table, self.history, use_text_model=is_short(self.description)
        )


def is_short(description: Description) -> bool:
    """Whether text is worth the slow model: in a long record its size matters less than a seek's time."""
    return not description.is_stream and description.record.sample_count <= _SHORT_SAMPLES


def build_head(description: Description, bounds: Mapping[str, float] | None, file_table: bytes = b"") -> Head:
    history, use_text_model = build_description(description), is_short(description)
    described = compression.compress(history, use_text_model=use_text_model)
    sections: dict[int, bytes] = {
        ContainerSection.DESCRIPTION: described,
        ContainerSection.PADDING: bytes(max(0, limits.least_file_size(len(history)) - len(described))),
        ContainerSection.OPTIONS: description.options.encode(),
        ContainerSection.EMBEDDED: build_embedding(description.embedding),
        ContainerSection.PROVENANCE: bytes([description.provenance]) if description.provenance else b"",
    }
    if bounds is not None:
        sections[ContainerSection.BOUNDS] = build_bounds(bounds)
    if file_table:
        sections[ContainerSection.FILES] = compression.compress(
            file_table, history, use_text_model=use_text_model
        )
    encoded = build_chunk(Chunk(Kind.HEAD, sections), SIGNATURE_SEED)
    return Head(description, bounds, encoded, sections, history, channel_groups_of(description))


def parse_head(encoded: bytes, file_size: int) -> Head:
    sections = parse_chunk(encoded).sections
    require_known(sections, _HEAD_SECTIONS)
    described = sections.get(ContainerSection.DESCRIPTION, b"")
    history = compression.decompress(described, limits.section_bytes(file_size), "the description")
    description = parse_description(history)
    if data := sections.get(ContainerSection.EMBEDDED):
        if not description.has_files or description.is_stream:
            raise ArchiveError("tracks are embedded, but there are no files to hold them")
        description = description._replace(embedding=parse_embedding(data, len(description.record.tracks)))
    if data := sections.get(ContainerSection.PROVENANCE):  # a kind from a later release is at least not exact
        description = description._replace(provenance=Provenance(min(data[0], Provenance.PARTIAL)))
    if data := sections.get(ContainerSection.OPTIONS):
        description = description._replace(options=data.decode(errors="replace"))
    bounds = parse_bounds(sections[ContainerSection.BOUNDS]) if ContainerSection.BOUNDS in sections else None
    return Head(description, bounds, encoded, sections, history, channel_groups_of(description))
