"""Measures the papers' methods for docs/paper-results.md: python -m tools.papers CORPUS"""

import argparse
import os
import sys
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before NumPy loads: the timings are of one core

from tools.pages import DOCS, rewrite
from tools.papers import beat_coding, laguna, sandryhaila, vulaj

SECTIONS = {
    "detection": laguna.detection,
    "coefficients": sandryhaila.coefficients,
    "factored": sandryhaila.factored,
    "hermite-codec": beat_coding.hermite_codec,
    "vq": beat_coding.vq_codec,
    "convergence": laguna.convergence,
    "ventricular": laguna.ventricular,
    "bigeminy": laguna.bigeminy,
    "l1": vulaj.l1_gain,
}
PAGE = DOCS / "paper-results.md"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.papers", description=__doc__)
    parser.add_argument("corpus", type=Path, help="a folder with the databases mitdb, cdb and cpsc2021")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS, help="the sections to redo")
    parser.add_argument("--page", type=Path, default=PAGE)
    arguments = parser.parse_args()
    for name in arguments.only:
        began = time.process_time()
        rewrite(arguments.page, name, SECTIONS[name](arguments.corpus))
        print(f"{name}: {time.process_time() - began:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
