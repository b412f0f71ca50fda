"""Chooses between a lossy archive and a lossless one, which wins wherever it is no larger."""

import io
from contextlib import suppress
from dataclasses import replace
from typing import IO

from ecgz import codecs
from ecgz.codecs.contract import Settings
from ecgz.container.limits import GROUP_LEADS
from ecgz.formats.source import Source
from ecgz.quality.bounds import Bounds
from ecgz.record import Track
from ecgz.store.write import lossless, lossy, ratio
from ecgz.store.write.job import Job, Origin, Written
from ecgz.store.write.lossless import TooLargeError, write_lossless
from ecgz.system.threads import Meter, Progress, meanwhile

# Codecs keep a span exact where that is smaller. In a record this short, the bytes that mark an
# archive as lossy can still tip the balance.
_SHORT_SAMPLES = 1 << 16
_TRIAL_SAMPLES = 1 << 17
_WORTH_REPACKING = 0.9  # of the archive's size
_LEAST_SAVING = 1024  # bytes; the estimate leaves out the head and the file's other bytes


def _at_ratio(job: Job, bounds: Bounds, cr: float) -> Written:
    largest = ratio.largest_size(job, cr)
    if job.settings.method == "auto":
        with suppress(TooLargeError):
            return write_lossless(job, largest)
    encoder = lossy.LossyEncoder(job, bounds)
    written = None if encoder.is_pointless else ratio.write_at_ratio(job, encoder, cr)
    written = written or write_lossless(job)
    if written.size > largest:
        raise ratio.unreachable(job, cr, written.size)
    return written


def _within(job: Job, bounds: Bounds) -> Written:
    encoder = lossy.LossyEncoder(job, bounds)
    written = None if encoder.is_pointless else encoder.write()
    if written is None:
        return write_lossless(job)
    is_short = job.source.record.sample_count <= _SHORT_SAMPLES
    if job.settings.method == "auto" and is_short and encoder.least_exact_size < written.size:
        with suppress(TooLargeError):
            write_lossless(replace(job, file=io.BytesIO()), written.size)
            return write_lossless(job)
    return written


def _write_lossy(job: Job, bounds: Bounds) -> Written:
    source = job.source
    try:
        written = _at_ratio(job, bounds, bounds.cr) if bounds.cr else _within(job, bounds)
    except lossy.BrokenBoundError as exc:
        note = f"kept losslessly, as lossy coding broke {exc}; please report this fault in ecgz"
        return write_lossless(job)._replace(warnings=(f"{source.label}: {note}",))
    if written.bounds is not None and source.was_lossy:
        note = "has been through lossy coding before; errors add up, and the bound covers only this step"
    elif written.bounds == {}:
        note = "--codec vq with no bound keeps only the codebook's beats, and nothing limits the error"
    elif not any(signal.is_voltage for signal in source.record.signals):
        note = "kept losslessly, as no signal is a voltage"
    else:
        return written
    return written._replace(warnings=(*written.warnings, f"{source.label}: {note}"))


def _repacking_advice(job: Job, written: Written) -> tuple[str, ...]:
    """Advise `--repack` if a trial on the middle of the largest embedded track says that it pays."""
    record = job.source.record
    embedded = job.source.recoded()[1] if job.source.recoded else job.source.embedded
    sizes = {number: record.tracks[number].length * len(record.tracks[number].leads) for number in embedded}
    if not sizes:
        return ()
    number = max(sizes, key=sizes.__getitem__)
    whole = record.tracks[number]
    track = Track(whole.leads[:GROUP_LEADS], whole.placements[:GROUP_LEADS])
    if not (length := min(track.length, max(1, _TRIAL_SAMPLES // len(whole.leads)))):
        return ()
    start = (track.length - length) // 2
    samples = job.source.read(number, start, start + length)[:GROUP_LEADS]
    trial = codecs.encode_span(samples, start, track, Settings("fast"), None)
    estimate = round(trial.size * sum(sizes.values()) / samples.size)
    if estimate > min(_WORTH_REPACKING * written.size, written.size - _LEAST_SAVING):
        return ()
    return (
        f"{job.source.label}: its samples are kept as the file compressed them; with --repack they would"
        f" take about {estimate} bytes, but the file would come back in other bytes",
    )


def write_archive(
    source: Source,
    file: IO[bytes],
    bounds: Bounds | None,
    settings: Settings,
    threads: int | None,
    progress: Progress | None,
    origin: Origin,
    beat_index: bool | None,
) -> Written:
    """Write and check an archive, losslessly if `bounds` is None. `file` must be readable too."""
    passes = lossless.PASSES if bounds is None and not source.rounded else lossy.PASSES
    job = Job(
        source,
        file,
        settings,
        threads,
        Meter(progress, passes * source.record.sample_count),
        origin,
        beat_index is not False,
    )
    with meanwhile(source.audit, job.is_threaded) as audited:
        if bounds is None:
            written = (lossy.write_rounded(job) if source.rounded else None) or write_lossless(job)
        else:
            written = _write_lossy(job, bounds)
        advice = _repacking_advice(job, written) if source.embedded and written.bounds is None else ()
        if source.was_lossy and written.bounds is None:
            advice += (f"{source.label}: has been through lossy coding before; this step loses no more",)
        return written._replace(warnings=(*audited(), *written.warnings, *advice))
