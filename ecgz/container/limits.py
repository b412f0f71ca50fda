"""The most that an archive may claim. Each is checked before memory is set aside for the claim."""

from ecgz.errors import ArchiveError

SIGNALS = 1 << 21
LEADS = 1 << 21  # in all tracks together; also the most tracks, files, pieces and slots
LENGTH = (1 << 40) - 1  # samples in a signal or a track, and bytes in the literal stream
GROUP_LEADS = 64
SPAN_VALUES = 1 << 22  # leads × samples, in a span or a block
CHUNKS = 1 << 22
CHUNK_BYTES = 1 << 26
SECTION_BYTES = 1 << 26  # of a description or a list of files, decompressed
LITERAL_BYTES = 1 << 20  # in one chunk, decompressed
TEXT_BYTES = 1 << 14  # through the text model
UNINDEXED_BYTES = 1 << 16  # a larger archive has an index

_FREE_BYTES = 1 << 18
_EXPANSION = 64


def section_bytes(file_size: int) -> int:
    """Return the largest size of a description or a list of files: a small file cannot claim much."""
    return min(SECTION_BYTES, _FREE_BYTES + _EXPANSION * file_size)


def least_file_size(decompressed: int) -> int:
    return -((_FREE_BYTES - decompressed) // _EXPANSION)


def require(count: int, limit: int, what: str) -> int:
    if count > limit:
        raise ArchiveError(f"{count} {what} is beyond the format's limit of {limit}")
    return count
