"""Damaged copies of an archive to the original."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import IO, Any

from ecgz.store.read.repair import repair_into
from ecgz.system.storage import Storage
from ecgz.system.threads import Progress


@dataclass(frozen=True)
class Repaired:
    """The result of `repair`."""

    inputs: tuple[str, ...]
    output: str
    proven: bool  # False: a stream without an end was finished, or a pack got another catalogue
    mended: tuple[
        tuple[int, int], ...
    ]  # (start, stop) in bytes: chunks or members that the first input had wrong
    archive_bytes: int
    sha256: str  # of what decoding an archive gives, or of a pack's bytes
    warnings: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        lists = {"inputs": list(self.inputs), "warnings": list(self.warnings)}
        return {**asdict(self), **lists, "mended": list(map(list, self.mended))}


def repair_archive(
    file: IO[bytes],
    storages: Sequence[Storage],
    labels: tuple[str, ...],
    output: str,
    threads: int | None,
    progress: Progress | None,
) -> Repaired:
    """Write the original of these copies to `file`, which is to become `output`."""
    result = repair_into(file, storages, threads, progress)
    warnings = []
    if result.dropped_bytes is not None:
        dropped = (
            f"; its last {result.dropped_bytes} bytes held no whole span" if result.dropped_bytes else ""
        )
        warnings.append(
            f"{labels[0]}: the stream had no end, so it was finished rather than proven: it holds"
            f" {result.duration:.10g} s, and any later samples are lost{dropped}"
        )
    return Repaired(
        labels,
        output,
        result.dropped_bytes is None,
        tuple((stretch.start, stretch.stop) for stretch in result.mended),
        result.size,
        result.digest.hex(),
        tuple(warnings),
    )
