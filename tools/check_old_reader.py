"""Builds release 1.0 from git, and gives it the golden files and new default archives of some records.

It must restore the same files as this checkout does, or say that it needs a newer reader.
"""

import argparse
import io
import subprocess
import sys
import tarfile
import tempfile
from collections import Counter
from pathlib import Path

import ecgz

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "aafb2d9"
SAME, NEWER = "restored alike", "asked for a newer reader"


def build_release(folder: Path) -> None:
    tree = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(tree)) as files:
        files.extractall(folder / "tree", filter="data")
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", str(folder), "./tree"]
    subprocess.run(install, cwd=folder, check=True, capture_output=True)


def ecgz_in(folder: Path, *arguments: object) -> subprocess.CompletedProcess[str]:
    """Runs the package that lies in `folder`."""
    command = [sys.executable, "-m", "ecgz", *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def contents(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def outcome(release: Path, archive: Path) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        old, new = Path(scratch, "old"), Path(scratch, "new")
        done = ecgz_in(release, "decode", archive, "-o", old)
        if done.returncode:
            return NEWER if "newer" in done.stderr else done.stderr.strip()
        ecgz_in(ROOT, "decode", archive, "-o", new)
        return SAME if contents(old) and contents(old) == contents(new) else "restored other files"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("records", nargs="*", type=Path, help="to archive anew, beside the golden files")
    records = parser.parse_args().records
    with tempfile.TemporaryDirectory(prefix="ecgz-release-") as scratch:
        release, counts, failures = Path(scratch), Counter[str](), 0
        build_release(release)
        archives = sorted(ROOT.glob("tests/golden/*.ecgz"))
        for number, record in enumerate(records):
            archive = release / f"{number}-{record.stem}.ecgz"
            ecgz.encode(record, archive)
            archives.append(archive)
        for archive in archives:
            if (found := outcome(release, archive)) in (SAME, NEWER):
                counts[found] += 1
            else:
                failures += 1
                print(f"{archive.name}: {found}")
    print(", ".join(f"{count} {found}" for found, count in counts.items()))
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
