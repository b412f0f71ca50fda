"""Builds the earlier releases from git, and has them and this checkout read each other's files.

This checkout must restore from a release's archives and packs what that release does. A release must restore
from the golden files, and from new archives and packs, what this checkout does, or ask for a newer reader.
"""

import argparse
import io
import subprocess
import sys
import tarfile
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
GOLDEN = ROOT / "tests" / "golden"
RELEASES = {"1.0": "aafb2d9", "1.1": "b06512a"}
WITHOUT_PACKS = {"1.0"}
SETTINGS = [], ["--level", "fast"], ["--preset", "fine"]
SAME, NEWER = "restored alike", "asked for a newer reader"


def build_release(commit: str, folder: Path) -> None:
    tree = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(tree)) as files:
        files.extractall(folder / "tree", filter="data")
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", str(folder), "./tree"]
    subprocess.run(install, cwd=folder, check=True, capture_output=True)


def ecgz_in(folder: Path, *arguments: object) -> subprocess.CompletedProcess[str]:
    """Run the package that lies in `folder`."""
    command = [sys.executable, "-m", "ecgz", *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


def written_by(writer: Path, inputs: list[Path], folder: Path, *, packs: bool) -> Iterator[Path]:
    """Yield the archives of the files and the packs of the folders, of those that the writer takes."""
    folder.mkdir()
    for number, source in enumerate(each for each in inputs if packs or each.is_file()):
        command, suffix = ("pack", "zip") if source.is_dir() else ("encode", "ecgz")
        for options in SETTINGS:
            vault = folder / f"{number}-{source.stem}{''.join(options)}.{suffix}"
            if not ecgz_in(writer, command, source, "-o", vault, *options).returncode:
                yield vault


def contents(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def outcome(release: Path, vault: Path) -> str:
    with tempfile.TemporaryDirectory() as scratch:
        old, new = Path(scratch, "old"), Path(scratch, "new")
        if (done := ecgz_in(release, "decode", vault, "-o", old)).returncode:
            return NEWER if "newer" in done.stderr else done.stderr.strip()
        if (done := ecgz_in(ROOT, "decode", vault, "-o", new)).returncode:
            return f"this checkout says: {done.stderr.strip()}"
        return SAME if contents(old) and contents(old) == contents(new) else "restored other files"


def failures(title: str, release: Path, vaults: list[Path], allowed: set[str]) -> int:
    outcomes = {vault: outcome(release, vault) for vault in vaults}
    wrong = {vault: found for vault, found in outcomes.items() if found not in allowed}
    counts = Counter(found if found in allowed else "FAILED" for found in outcomes.values())
    print(f"{title}: {', '.join(f'{count} {found}' for found, count in counts.items())}", flush=True)
    for vault, found in wrong.items():
        print(f"  {vault.name}: {found}")
    return len(wrong)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("inputs", nargs="+", type=Path, help="recordings to archive, and folders to pack")
    inputs, failed = [each.resolve() for each in parser.parse_args().inputs], 0
    with tempfile.TemporaryDirectory(prefix="ecgz-release-") as scratch:
        ours = [*written_by(ROOT, inputs, Path(scratch, "ours"), packs=True), *sorted(GOLDEN.glob("*.ecgz"))]
        ours += [*sorted(GOLDEN.glob("packs/*.zip")), GOLDEN / "packs" / "versions"]
        for name, commit in RELEASES.items():
            build_release(commit, release := Path(scratch, name))
            packs = name not in WITHOUT_PACKS
            theirs = list(written_by(release, inputs, release / "written", packs=packs))
            readable = [vault for vault in ours if packs or vault.suffix == ".ecgz"]
            failed += failures(f"Written by {name}", release, theirs, {SAME})
            failed += failures(f"Read by {name}", release, readable, {SAME, NEWER})
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
