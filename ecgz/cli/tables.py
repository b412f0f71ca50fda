"""Reports as text."""

import json
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TextIO

from ecgz.cli.console import printable, warn
from ecgz.quality.bounds import Bounds

if TYPE_CHECKING:
    from ecgz.quality.report import Report, SignalReport

_MOST_ROWS = 40
_MOST_NAMES = 12
_HEADINGS = ("signal", "Hz", "samples", "units", "PRD %", "PRDN %", "NMAE %", "RMS uV", "max uV")


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.4g}" if value < 9999 else f"{value:.0f}"


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *rest in rows:
        yield "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])


def _signal_row(number: int, signal: "SignalReport") -> list[str]:
    errors = (signal.prd, signal.prdn, signal.nmae, signal.rms_uv, signal.max_error_uv)
    facts = (signal.name or number, f"{signal.fs:g}", signal.length, signal.units or "-")
    return [*map(printable, facts), *map(_figure, errors)]


def _signal_table(report: "Report") -> Iterator[str]:
    numbered = list(enumerate(report.signals))
    if len(numbered) > _MOST_ROWS:
        numbered.sort(key=lambda pair: -(pair[1].prdn or 0))
    yield from _aligned([_HEADINGS, *(_signal_row(*pair) for pair in numbered[:_MOST_ROWS])])
    if len(numbered) > _MOST_ROWS:
        yield f"and {len(numbered) - _MOST_ROWS} more signals, with no larger PRDN; --json lists all"


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def _sizes(report: "Report") -> str:
    if not report.archive_bytes:
        return ""
    figures = {"CR": report.cr, "size ratio": report.size_ratio, "bits per sample": report.bits_per_sample}
    known = (f"{name} {_figure(value)}" for name, value in figures.items() if value is not None)
    return ", ".join([f"{report.archive_bytes} bytes", *known])


def quality_of(report: "Report") -> str:
    if report.lossy:
        return f"lossy ({Bounds(**report.bounds).note()})"
    return "partial (exact samples, but not the whole file)" if report.partial else report.fidelity


def _lines(report: "Report") -> Iterator[str]:
    facts = {
        "size": _sizes(report),
        "files": _listed([name for name in report.files if name not in report.annotations]),
        "annotations": _listed(report.annotations),
        "not archived": "; ".join(report.omitted),
        "SHA-256": report.sha256 if report.sections else "",
    }
    yield from (f"{name}: {printable(value)}" for name, value in facts.items() if value)
    yield from (f"caveat: {printable(caveat)}" for caveat in report.caveats if report.sections)
    yield from _signal_table(report)
    if report.sections:
        yield ""
        total = sum(report.sections.values())
        rows = [(name, str(size), f"{100 * size / total:.1f}") for name, size in report.sections.items()]
        yield from _aligned([("section", "bytes", "%"), *rows])


def show(report: "Report", title: str, as_json: bool, file: TextIO | None = None) -> None:
    for warning in report.warnings:
        warn(warning)
    if as_json:
        print(json.dumps(report.as_dict()), file=file, flush=True)
    else:
        print(
            printable(title),
            *(f"  {line}".rstrip() for line in _lines(report)),
            sep="\n",
            file=file,
            flush=True,
        )
