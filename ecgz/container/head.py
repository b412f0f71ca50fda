"""The head: what must be known before any block can be read."""

from collections.abc import Mapping
from dataclasses import dataclass

from ecgz.container import compression, limits
from ecgz.container.caveats import CAVEATS
from ecgz.container.chunks import (
    SIGNATURE_SEED,
    ChannelGroup,
    Chunk,
    ContainerSection,
    Kind,
    SectionLayouts,
    build_chunk,
    checksum_of,
    parse_chunk,
)
from ecgz.container.description import Description, build_description, channel_groups_of, parse_description
from ecgz.container.embedding import EMBEDDED, embedding_fields, embedding_of
from ecgz.container.fields import Field, Rest
from ecgz.container.metrics import BOUNDS
from ecgz.container.provenance import PROVENANCE
from ecgz.errors import ArchiveError

_SHORT_SAMPLES = 1 << 23
_PLAIN_BYTES = 1 << 10  # of a description that is left as it is, which the batch kernel reads soonest
_HEAD = SectionLayouts(
    {
        ContainerSection.DESCRIPTION: Rest,  # compressed, as is the next
        ContainerSection.FILES: Rest,
        ContainerSection.BOUNDS: BOUNDS,
        ContainerSection.EMBEDDED: EMBEDDED,
        ContainerSection.PROVENANCE: PROVENANCE,
        ContainerSection.OPTIONS: Field(lambda stream: stream.read().decode(errors="replace"), str.encode),
        ContainerSection.CAVEATS: CAVEATS,
        ContainerSection.PADDING: Rest,
    }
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
        """The start of every other chunk's checksum, so that another archive's are not taken for ours."""
        return checksum_of(self.encoded)

    def compress_file_table(self, file_table: bytes) -> bytes:
        """Return the files section for a tail."""
        return file_table and compression.compress(
            file_table, self.history, use_text_model=_is_short(self.description)
        )


def _is_short(description: Description) -> bool:
    """Tell whether text is worth the slow model: in a long record its size matters less than seek time."""
    return not description.is_stream and description.record.sample_count <= _SHORT_SAMPLES


def compress_text(data: bytes, history: bytes, description: Description, quickly: bool) -> bytes:
    if quickly and _is_short(description):
        return compression.compress_quickly(data, history)
    return compression.compress(data, history, use_text_model=_is_short(description))


def build_head(
    description: Description,
    bounds: Mapping[str, float] | None,
    file_table: bytes = b"",
    *,
    quickly: bool = False,
) -> Head:
    """Build a head. `quickly` trades some hundred bytes of a short record for a tenth of its time."""
    history = build_description(description)
    if quickly and len(history) <= _PLAIN_BYTES:
        described = compression.plain(history)
    else:
        described = compress_text(history, b"", description, quickly)
    files = compress_text(file_table, history, description, quickly) if file_table else None
    sections = _HEAD.build(
        {
            ContainerSection.DESCRIPTION: described,
            ContainerSection.FILES: files,
            ContainerSection.BOUNDS: bounds,
            ContainerSection.EMBEDDED: embedding_fields(description.embedding),
            ContainerSection.PROVENANCE: description.provenance,
            ContainerSection.OPTIONS: description.options,
            ContainerSection.CAVEATS: description.caveats,
            ContainerSection.PADDING: bytes(max(0, limits.least_file_size(len(history)) - len(described))),
        }
    )
    encoded = build_chunk(Chunk(Kind.HEAD, sections), SIGNATURE_SEED)
    return Head(description, bounds, encoded, sections, history, channel_groups_of(description))


def parse_head(encoded: bytes, file_size: int) -> Head:
    sections = parse_chunk(encoded).sections
    fields = _HEAD.parse(sections)
    described = fields.get(ContainerSection.DESCRIPTION, b"")
    history = compression.decompress(described, limits.section_bytes(file_size), "the description")
    description = parse_description(history)
    if embedded := fields.get(ContainerSection.EMBEDDED):
        if not description.has_files or description.is_stream:
            raise ArchiveError("tracks are embedded, but there are no files to hold them")
        description = description._replace(embedding=embedding_of(embedded, len(description.record.tracks)))
    if provenance := fields.get(ContainerSection.PROVENANCE):
        description = description._replace(provenance=provenance)
    if options := fields.get(ContainerSection.OPTIONS):
        description = description._replace(options=options)
    if caveats := fields.get(ContainerSection.CAVEATS):
        description = description._replace(caveats=caveats)
    bounds = fields.get(ContainerSection.BOUNDS)
    return Head(description, bounds, encoded, sections, history, channel_groups_of(description))
