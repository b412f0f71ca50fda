"""Installs ecgz into a new environment outside the checkout, and runs the main job there."""

import argparse
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run(*command: object) -> None:
    done = subprocess.run(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    if done.returncode:
        sys.exit(done.stdout)


def requirement(way: str, scratch: Path) -> str:
    """What to give pip. The wheel is built from the sdist; the git URL gives the last commit."""
    if way == "git":
        return f"git+{ROOT.as_uri()}"
    run(sys.executable, "-m", "build", *(["--sdist"] if way == "sdist" else []), "-o", scratch, ROOT)
    return str(next(scratch.glob("*.tar.gz" if way == "sdist" else "*.whl")))


def check(way: str, scratch: Path) -> None:
    venv.create(scratch / "env")
    python = scratch / "env" / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-compile", requirement(way, scratch))
    print(f"From the {way}: ", end="", flush=True)
    subprocess.run([python, "-I", ROOT / "tools" / "main_job.py"], cwd=scratch, check=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ways", nargs="+", choices=["wheel", "sdist", "git"])
    for each in parser.parse_args().ways:
        with tempfile.TemporaryDirectory(prefix="ecgz-install-") as folder:
            check(each, Path(folder))
