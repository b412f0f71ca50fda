"""Feeds ecgz changed archives, changed source files and odd arrays, under AddressSanitizer and UBSan.

A finding is anything but success or an EcgzError: another exception, a warning, a wrong result, a
sanitizer's report, a hang, or an allocation above 1 GiB. The same seed and case give the same input.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from .sanitizers import ROOT, sanitized_environment


def results(options: argparse.Namespace, scratch: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """Each case's number and result, from one worker, which is replaced when it dies."""
    environment = os.environ | {"PYTHONPATH": str(ROOT)} if options.plain else sanitized_environment(scratch)
    number, stop, started = options.first, options.first + options.cases, time.monotonic()
    while number < stop and (left := started + options.seconds - time.monotonic()) > 0:
        command = [sys.executable, "-P", "-m", "tools.fuzz.cases", options.seed, number, stop, left, scratch]
        with (
            (scratch / "errors").open("w") as errors,
            subprocess.Popen(
                map(str, command), env=environment, stdout=subprocess.PIPE, stderr=errors
            ) as worker,
        ):
            for line in worker.stdout:
                yield number, json.loads(line)
                number += 1
        if worker.returncode:
            report = (scratch / "errors").read_text(errors="replace")
            if not (scratch / "case").exists():
                sys.exit(f"the worker did not start:\n{report}")
            (scratch / "case").rename(scratch / f"case-{number}")
            lines = [line for line in report.splitlines() if "SUMMARY" in line or "runtime error" in line]
            place = lines[0].partition(" runtime error")[0] if lines else f"death in case {number}"
            yield number, {"target": "worker", "outcome": "finding", "place": place, "text": report[:6000]}
            number += 1
    print(f"seed {options.seed}: {number - options.first} cases in {time.monotonic() - started:.0f} s")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.fuzz", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--cases", type=int, default=sys.maxsize // 2, help="the most cases to run")
    parser.add_argument("--seconds", type=float, default=1200, help="the longest to run, after the build")
    parser.add_argument("--plain", action="store_true", help="use the kernels as built, with no sanitizer")
    parser.add_argument(
        "--keep", type=Path, default=ROOT / "build" / "findings", help="where inputs are kept"
    )
    options, outcomes, places = parser.parse_args(), Counter(), Counter()
    with tempfile.TemporaryDirectory(prefix="ecgz-fuzz-") as scratch:
        for number, result in results(options, Path(scratch)):
            outcomes[result["target"], result["outcome"]] += 1
            if result["outcome"] == "finding":
                places[result["place"]] += 1
                if places[result["place"]] == 1:
                    kept = options.keep / f"{options.seed}-{number}"
                    shutil.copytree(Path(scratch, f"case-{number}"), kept, dirs_exist_ok=True)
                    print(f"\nFINDING {result['place']}\n{result['text']}\nIts input is in {kept}.")
                    print(f"Repeat it with --seed {options.seed} --first {number} --cases 1", flush=True)
    for (target, outcome), count in sorted(outcomes.items()):
        print(f"{count:8} {target} {outcome}")
    for place, count in places.most_common():
        print(f"{count:8} × {place}")
    return bool(places)


if __name__ == "__main__":
    sys.exit(main())
