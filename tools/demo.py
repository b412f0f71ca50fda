"""Archives, restores and proves a real ECG: `make demo`, or `make demo RECORD=path.hea` for your own.

The default is the 12-lead resting ECG that ships with pydicom, written as a WFDB record. All output goes
to a temporary folder.
"""

import filecmp
import shlex
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import ecgz
from ecgz.cli.app import run


def step(title: str, *arguments: object) -> None:
    words = list(map(str, arguments))
    print(f"\n{title}\n$ ecgz {shlex.join(words)}", flush=True)
    if status := run(words):
        sys.exit(status)


def sample_record() -> Path:
    from pydicom.data import get_testdata_file

    blob = ecgz.compress(get_testdata_file("waveform_ecg.dcm", download=False), level="fast")
    ecgz.decode(blob, "resting.hea", to="wfdb", leads=range(12))  # the rhythm strip, not the median beat
    print("The record is pydicom's sample: a resting ECG of 12 leads and 10 seconds.")
    return Path("resting.hea")


def demonstrate(record: Path) -> None:
    step("Archive it losslessly:", "encode", record, "-o", "exact.ecgz")
    step("Restore it:", "decode", "exact.ecgz", "-o", "restored")
    with ecgz.open("exact.ecgz") as archive:
        names = archive.info().files
        has_microvolts = all(signal.gain for signal in archive.signals if signal.is_voltage)
        has_voltages = any(signal.is_voltage for signal in archive.signals)
    beside = [name for name in names if (record.parent / name).exists()]
    if filecmp.cmpfiles(record.parent, "restored", beside, shallow=False)[0] != beside:
        sys.exit("a restored file differs from its source")
    print(f"\nRestored byte for byte: {', '.join(beside)}")
    step("Put a whole folder in one file:", "pack", "restored", "-o", "ward.zip")
    step("Prove that the folder could be deleted:", "verify", "ward.zip", "--against", "restored")
    step("Ask what the pack holds:", "list", "ward.zip", "--fields", "name,start,leads,fidelity,bytes")
    if has_voltages:
        bound = ["--preset", "compact"] if has_microvolts else ["--prdn", 5]
        step(
            "Or make a far smaller copy, within a guaranteed error:",
            "encode",
            record,
            "-o",
            "small.ecgz",
            *bound,
        )


def main(arguments: list[str]) -> None:
    if len(arguments) > 1:
        sys.exit("usage: demo.py [RECORD]")
    own = Path(arguments[0]).expanduser().absolute() if arguments else None
    with tempfile.TemporaryDirectory(prefix="ecgz-demo-") as folder, chdir(folder):
        demonstrate(own or sample_record())


if __name__ == "__main__":
    main(sys.argv[1:])
