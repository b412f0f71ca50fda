"""python -m tools.golden.versions: writes the golden series with newer versions, if it does not exist yet."""

import json
import os
import sys
import tempfile
from hashlib import sha256
from pathlib import Path

import ecgz
from tests.archives import write_record
from tests.vault.trees import TIME

from .pack import PACK, sums_of
from .signals import short

SERIES = PACK.with_name("versions")
SUMS = SERIES / "sha256.json"


def sums(tree: Path) -> dict[str, dict]:
    packs = {pack.name: sha256(pack.read_bytes()).hexdigest() for pack in sorted(SERIES.glob("*.zip"))}
    return {"packs": packs, "tree": sums_of(tree)}


def write_night(root: Path, night: int) -> None:
    """A record and a file change each night. Another record is cut short at first, and so is two files."""
    write_record(root / "a", short(night, 40))
    (root / "é.txt").write_text(f"night {night}\n")
    write_record(root, short(5, 40), "late")
    if night == 0:
        (root / "late.hea").write_text("late 2 360 40\n")
    for path in root.rglob("*"):
        path.chmod(0o750 if path.is_dir() else 0o640)
        os.utime(path, ns=(TIME, TIME))


if __name__ == "__main__":
    if SERIES.exists():
        sys.exit(f"{SERIES} exists, and is never replaced")
    with tempfile.TemporaryDirectory() as folder:
        for number in range(3):
            write_night(Path(folder), number)
            ecgz.pack(folder, SERIES / "ward.zip", max_size="1M", supersede=True, jobs=1, beat_index=False)
        SUMS.write_text(json.dumps(sums(Path(folder)), indent=1) + "\n")
