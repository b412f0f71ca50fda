"""`repair` for archives and packs. An archive goes straight to `ecgz.api`."""

import os
from collections.abc import Sequence
from contextlib import ExitStack

from ecgz.api import repairing
from ecgz.api.repairing import Repaired
from ecgz.container.chunks import MAGIC
from ecgz.errors import InputError, naming
from ecgz.system.locations import (
    Location,
    Target,
    label_of,
    open_storage,
    path_behind,
    require_distinct,
    rewindable,
    staged_archive,
)
from ecgz.system.storage import Storage
from ecgz.system.threads import Progress
from ecgz.vault.packs.layout import COMMENT_BYTES, COMMENT_START, LOCAL_MAGIC
from ecgz.vault.recognising import has_pack_name


def _are_packs(locations: Sequence[Location], storages: Sequence[Storage]) -> bool:
    """Tell whether copies are of a pack, by what any of them has left of its start, end or name."""
    starts = [storage.read(0, len(MAGIC)) for storage in storages]
    ends = (storage.read(max(0, storage.size - COMMENT_BYTES), len(COMMENT_START)) for storage in storages)
    return MAGIC not in starts and (
        any(start.startswith(LOCAL_MAGIC) for start in starts)
        or COMMENT_START in ends
        or any(map(has_pack_name, locations))
    )


def repair(
    damaged: Location,
    *copies: Location,
    output: Target,
    threads: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Repaired:
    """Write the original archive or pack to `output`, proven by its checksums, or raise ArchiveError.

    One flipped bit in each chunk or member is mended from `damaged` alone. Worse damage needs `copies` that
    are damaged elsewhere. A stream whose Writer was killed is finished instead, and a pack whose catalogue is
    lost gets a new one; `proven` is then False.
    """
    inputs = [rewindable(each) if hasattr(each, "read") else each for each in (damaged, *copies)]
    labels = tuple(map(label_of, inputs))
    with ExitStack() as stack, naming(labels[0]):
        storages = []
        for location in inputs:
            if (path := path_behind(location)) and os.path.isdir(path):  # noqa: PTH112 (Path.is_dir can raise)
                raise InputError(f"{path}: is a folder; name the pack or archive in it that `verify` fails")
            require_distinct(location, output)
            storages.append(open_storage(location))
            stack.callback(storages[-1].close)
        is_pack, paths = _are_packs(inputs, storages), [path for path in map(path_behind, inputs) if path]
        with staged_archive(output, force, paths) as file:
            if not is_pack:
                return repairing.repair_archive(file, storages, labels, label_of(output), threads, progress)
            from ecgz.vault.packs.rebuilding import PackRebuild

            rebuild = PackRebuild(storages, threads)
            size = rebuild.write(file, label_of(output), progress)
    mended = tuple((stretch.start, stretch.stop) for stretch in rebuild.mended)
    warnings = tuple(f"{labels[0]}: {warning}" for warning in rebuild.warnings)
    return Repaired(
        labels, label_of(output), rebuild.is_original, mended, size, rebuild.sha256.hex(), warnings
    )
