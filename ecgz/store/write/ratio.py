"""Finds the budget at which the whole file has the compression ratio that was asked for."""

import math

from ecgz.container.compression import compress
from ecgz.errors import OptionError
from ecgz.quality.report import counted_samples
from ecgz.store.file_table import FileTable
from ecgz.store.write.job import Job, Written
from ecgz.store.write.lossy import LossyEncoder

_MOST_TRIES = 8
_WINDOW = 1.02
_AIM = 0.997  # of the largest size allowed, since codecs land a little below their budget


def _guess_overhead(job: Job, encoder: LossyEncoder) -> int:
    record = job.source.record
    file_table = FileTable.of(record, job.source.files)
    files = len(encoder.head.compress_file_table(file_table.section())) + sum(
        len(compress(part)) for part in file_table.stream()
    )
    return len(encoder.head.encoded) + files + 70 + 10 * len(record.signals) + 50 * len(job.span_ranges)


def unreachable(job: Job, ratio: float, size: int) -> OptionError:
    best = counted_samples(job.source.record)[1] / (8 * size)
    return OptionError(
        f"{job.source.label}: a CR of {ratio:g} cannot be reached: the smallest archive"
        f" has {size} bytes, a CR of {math.floor(best * 100) / 100:g}"
    )


def largest_size(job: Job, ratio: float) -> int:
    return math.floor(min(counted_samples(job.source.record)[1] / 8 / ratio, 2**60))


def write_at_ratio(job: Job, encoder: LossyEncoder, ratio: float) -> Written | None:
    """Write the archive at this ratio, or if nothing fits, the smallest that was tried.

    Return None if the budget is enough to keep every sample.
    """
    target = largest_size(job, ratio)
    budget = max(1, target - _guess_overhead(job, encoder))
    fitting: dict[int, int] = {}  # sizes by budget
    too_much = math.inf
    for attempt in range(1, 4 * _MOST_TRIES):
        written, last = encoder.write(budget), budget
        if written is None or target / _WINDOW <= written.size <= target:
            return written
        if written.size <= target:
            fitting[budget] = written.size
        else:
            too_much = budget
        enough = max(fitting, default=0)
        if too_much - enough <= 1 or (fitting and attempt >= _MOST_TRIES):
            break
        # Strides grow once plain correction has failed, as it does where sizes go in steps.
        guess = max(1, budget + round((_AIM * target - written.size) * 2 ** max(0, attempt - 3)))
        budget = guess if enough < guess < too_much else (enough + int(min(too_much, 2 * budget + 2))) // 2
    best = max(fitting, key=fitting.__getitem__, default=None)
    return written if best in (None, last) else encoder.write(best)
