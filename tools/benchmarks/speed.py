"""Speed and memory beside other compressors, each as a whole command."""

import sys
from itertools import starmap

from tools.benchmarks import peers
from tools.benchmarks.common import ECGZ, Run, median_round, samples_of, timed, with_machine
from tools.pages import table

_ECGZ_MODES = ["", "--level fast", "--level best", "--prdn 5"]


def _commands(run: Run) -> dict[str, tuple]:
    """For each compressor: how it encodes and decodes, and its cores if they are not two."""
    header, wav, raw, coded, out = (
        run.scratch / name for name in ("day.hea", "d.wav", "d.raw", "coded", "out.wav")
    )
    library = [sys.executable, peers.__file__]

    def piped(program: str, source: object, target: object) -> list:
        return ["sh", "-c", f'{program} < "$0" > "$1"', source, target]

    commands = {
        "FLAC -8 -V": (
            ["flac", "-8", "-V", "-fs", wav, "-o", coded],
            ["flac", "-dfs", coded, "-o", out],
        )
    }
    for mode in _ECGZ_MODES:
        encode = [*ECGZ, "encode", header, "-o", coded, "--force", *mode.split()]
        commands[f"ecgz {mode}".strip()] = (
            encode,
            [*ECGZ, "decode", coded, "-o", run.scratch / "out", "--force"],
        )
    return commands | {
        "ecgz, on one core": (*commands["ecgz"], 1),
        "WavPack -hh": (piped("wavpack -hh -q -", wav, coded), piped("wvunpack -q -", coded, out)),
        "pcodec": (
            [*library, "pcodec", "encode", raw, coded],
            [*library, "pcodec", "decode", coded, out],
        ),
        "xz -1": (piped("xz -1 -T0", raw, coded), piped("xz -d -T0", coded, out)),
        "zstd -3": (piped("zstd -3 -q -T0", raw, coded), piped("zstd -dq", coded, out)),
        "SZ3, 25 µV": (
            [*library, "sz3", "encode", raw, coded],
            [*library, "sz3", "decode", coded, out],
        ),
    }


def day(run: Run) -> str:
    samples = samples_of(run.day())
    peers.write_wav(run.scratch / "d.wav", samples)
    samples.tofile(run.scratch / "d.raw")
    commands = _commands(run)

    def measure(encode: list, decode: list, cores: int = 2) -> list[float]:
        seconds, memories = zip(*(timed(*command, cores=cores) for command in (encode, decode)), strict=True)
        return [*seconds, max(memories), 8 * (run.scratch / "coded").stat().st_size / samples.size]

    figures, rows = median_round(lambda: list(starmap(measure, commands.values()))), []
    for name, (*seconds, memory, bits) in zip(commands, figures, strict=True):
        times = [f"{own:.1f} s ({own / flac:.2f})" for own, flac in zip(seconds, figures[0, :2], strict=True)]
        rows.append([name, f"{bits:.2f}", *times, f"{memory:.0f}"])
    return with_machine(
        table(["Time (relative to FLAC)", "Bits a sample", "Encode", "Decode", "Peak MiB"], rows)
    )


SECTIONS = {"speed": ("benchmarks.md", day)}
