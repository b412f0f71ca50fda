"""Damaged copies of an archive to the original."""

from contextlib import ExitStack
from dataclasses import asdict, dataclass
from typing import Any

from ecgz.errors import naming
from ecgz.store.read.repair import repair_into
from ecgz.system.locations import (
    Location,
    Target,
    label_of,
    local_path,
    open_storage,
    require_distinct,
    staged_archive,
)
from ecgz.system.threads import Progress


@dataclass(frozen=True)
class Repaired:
    """The result of `repair`."""

    inputs: tuple[str, ...]
    output: str
    proven: bool  # False: a stream without an end was finished, so no stored SHA-256 vouches for it
    mended: tuple[tuple[int, int], ...]  # (start, stop) in bytes: the chunks that the first input had wrong
    archive_bytes: int
    sha256: str  # of what decoding gives
    warnings: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        lists = {"inputs": list(self.inputs), "warnings": list(self.warnings)}
        return {**asdict(self), **lists, "mended": list(map(list, self.mended))}


def repair(
    damaged: Location,
    *copies: Location,
    output: Target,
    threads: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Repaired:
    """Write the original archive to `output`, proven by its checksums and SHA-256, or raise ArchiveError.

    One flipped bit in each chunk is mended from `damaged` alone. Worse damage needs `copies` that are
    damaged elsewhere. A stream whose Writer was killed is finished instead, and `proven` is then False.
    """
    inputs = damaged, *copies
    labels, paths = tuple(map(label_of, inputs)), [path for path in map(local_path, inputs) if path]
    with ExitStack() as stack, naming(labels[0]):
        storages = []
        for location in inputs:
            require_distinct(location, output)
            storages.append(open_storage(location))
            stack.callback(storages[-1].close)
        with staged_archive(output, force, paths) as file:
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
        label_of(output),
        result.dropped_bytes is None,
        tuple((stretch.start, stretch.stop) for stretch in result.mended),
        result.size,
        result.digest.hex(),
        tuple(warnings),
    )
