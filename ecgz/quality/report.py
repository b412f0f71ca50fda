"""What encoding, describing or comparing found."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from ecgz.caveats import storable
from ecgz.formats.packing.frames import file_size
from ecgz.formats.source import Source, SourceFile
from ecgz.metadata import Metadata
from ecgz.quality.metrics import Errors
from ecgz.record import Record


@dataclass(frozen=True)
class SignalReport:
    """A signal and its error. PRD, PRDN and NMAE are in percent; an undefined value is None."""

    name: str
    fs: float
    length: int
    units: str
    gain: float
    baseline: float
    resolution: int
    prd: float | None
    prdn: float | None
    nmae: float | None
    rms_uv: float | None
    max_error_uv: float | None


@dataclass(frozen=True)
class Report:
    """The result of `encode`, `compare` and `Archive.info`."""

    input: str
    output: str | None
    record: str
    format: str
    lossy: bool
    signals: tuple[SignalReport, ...]
    samples: int
    sample_bits: int  # samples × ADC resolution
    archive_bytes: int | None = None
    source_bytes: int | None = None
    bounds: Mapping[str, float] = field(default_factory=dict)
    files: tuple[str, ...] = ()  # annotation files included
    annotations: tuple[str, ...] = ()
    omitted: tuple[str, ...] = ()  # parts of the input that are not archived
    warnings: tuple[str, ...] = ()
    sections: Mapping[str, int] | None = None  # bytes in each; only `info` counts them
    sha256: str | None = None
    repacked: bool = False  # the same samples and metadata come back, in other bytes
    partial: bool = False  # some of an input file is not archived; see `omitted`
    caveats: tuple[str, ...] = ()  # they stay with the record, and are among the `warnings` too
    # Only `encode` gives it. Reports are logged, so it is in neither `repr` nor `as_dict`.
    metadata: Metadata | None = field(default=None, repr=False)

    @property
    def fidelity(self) -> str:
        """One word for what comes back: "lossy", "partial", "repacked" or "lossless"."""
        return (
            "lossy"
            if self.lossy
            else "partial"
            if self.partial
            else "repacked"
            if self.repacked
            else "lossless"
        )

    @property
    def cr(self) -> float | None:
        return self.sample_bits / (8 * self.archive_bytes) if self.archive_bytes else None

    @property
    def size_ratio(self) -> float | None:
        return self.source_bytes / self.archive_bytes if self.source_bytes and self.archive_bytes else None

    @property
    def bits_per_sample(self) -> float | None:
        return 8 * self.archive_bytes / self.samples if self.archive_bytes and self.samples else None

    def as_dict(self) -> dict[str, Any]:
        """Return the fields as `--json` prints them."""
        fields = {
            name: list(value) if type(value) is tuple else value
            for name, value in asdict(replace(self, metadata=None)).items()
            if name != "metadata"
        }
        return {
            **fields,
            "fidelity": self.fidelity,
            "cr": self.cr,
            "size_ratio": self.size_ratio,
            "bits_per_sample": self.bits_per_sample,
        }


@dataclass(frozen=True)
class Decoded:
    """The result of `decode`."""

    input: str
    files: tuple[Path, ...]
    warnings: tuple[str, ...] = ()
    lost: tuple[str, ...] = ()  # what salvage could not recover

    def as_dict(self) -> dict[str, Any]:
        """Return the fields as `--json` prints them."""
        return {
            "input": self.input,
            "files": list(map(str, self.files)),
            "warnings": list(self.warnings),
            "lost": list(self.lost),
        }


def counted_samples(record: Record) -> tuple[int, int]:
    """Count the samples that were recorded, and their bits at the ADC's resolution."""
    leads = [
        lead
        for track in record.tracks
        for lead, place in zip(track.leads, track.placements, strict=True)
        if place
    ]
    return sum([lead.length for lead in leads]), sum([lead.length * lead.resolution for lead in leads])


def report_on(
    source: Source,
    errors: Sequence[Errors],
    files: Sequence[SourceFile] = (),
    *,
    output: str | None = None,
    lossy: bool | None = None,
    **facts: Any,
) -> Report:
    """Make the report on a source, its errors and its files. `facts` are further fields of it."""
    record = source.record
    samples, sample_bits = counted_samples(record)
    signals = [
        SignalReport(s.name, s.fs, s.length, s.units, s.gain, s.baseline, s.resolution, *row)
        for s, row in zip(record.signals, errors, strict=True)
    ]
    return Report(
        source.label,
        output,
        record.name,
        source.format,
        any(map(any, errors)) if lossy is None else lossy,
        tuple(signals),
        samples,
        sample_bits,
        files=tuple([file.name for file in files]),
        annotations=tuple([file.name for file in files if file.is_annotation]),
        caveats=tuple([caveat.text for caveat in storable(source.caveats)]),
        **facts,
    )


def source_size(source: Source) -> int:
    """Return the bytes of a source's files, or if it has none, of its samples in whole bytes each."""
    if source.files:
        return sum(map(file_size, source.files))
    return sum(signal.length * -(-signal.resolution // 8) for signal in source.record.signals)
