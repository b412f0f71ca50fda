"""Writes a record's files into a folder that may have them already, from an earlier run or another record."""

import filecmp
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ecgz.errors import OutputError
from ecgz.quality.report import Decoded
from ecgz.system.outputs import staged_folder


def write_beside(label: str, folder: Path, write: Callable[[Path], Decoded]) -> tuple[Decoded, bool]:
    """Have `write` fill a private folder, and add the files that `folder` lacks. Tell if there were any."""
    with staged_folder(folder, False) as stage:
        decoded = write(stage.path)
        for path in decoded.files:
            if (final := folder / path.name).exists():
                if not filecmp.cmp(path, final, shallow=False):
                    raise OutputError(
                        f"{final}: exists already and differs from that of {label}; if it is another"
                        " record's, decode this one into a folder of its own, and if not, use --force"
                    )
                path.unlink()
    return replace(decoded, files=tuple(folder / path.name for path in decoded.files)), bool(stage.published)
