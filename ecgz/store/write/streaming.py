"""Writes an archive while its samples are still arriving."""

import math
import os
import threading
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import IO, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgz.arrays import Samples
from ecgz.codecs.contract import Level
from ecgz.container.description import Description
from ecgz.errors import InputError, OptionError, OutputError
from ecgz.formats.arrays.descriptor import ArrayDescriptor
from ecgz.quality.bounds import Bounds
from ecgz.quality.goals import require_meaning
from ecgz.record import Record, Signal
from ecgz.store.write.settings import codec_settings
from ecgz.store.write.stream_coder import StreamCoder
from ecgz.system.locations import Target, create_remote, is_url, label_of, local_path, writable
from ecgz.system.outputs import exists_already, require_free, sync_folder, writing_to

_INT32 = np.iinfo(np.int32)


def _require_numbers(name: str, values: Any, *, positive: bool = False) -> None:
    for value in np.ravel(np.array(values, object)):
        if (
            not isinstance(value, Real)
            or not math.isfinite(value)
            or (positive and not 1e-9 <= float(value) <= 1e12)
        ):
            raise OptionError(
                f"{name} must be a {'positive' if positive else 'finite'} number, not {value!r}"
            )


def _for_each_lead(name: str, values: Any, leads: int) -> list[Any]:
    listed: list[Any] = np.ravel(np.array(values, object)).tolist()
    if len(listed) not in (1, leads):
        raise OptionError(f"{name} has {len(listed)} values for {leads} leads")
    return listed * (leads // len(listed))


def _create(output: Target, force: bool) -> IO[bytes]:
    if is_url(output):
        return create_remote(output, force)
    if not isinstance(output, str | os.PathLike):
        return writable(output)
    path = Path(output)
    with writing_to(path):
        require_free(path, force)
        if force:
            path.unlink(missing_ok=True)  # and not truncated, which would reach through links
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            file = path.open("xb", buffering=0)
        except FileExistsError:
            raise exists_already(path) from None
    sync_folder(path.parent)
    return file


class Writer:
    """Takes integer samples as they come, and holds at most `span_seconds` of them in memory.

    The archive has its final name from the start. If the process dies, `repair` makes a whole
    archive of all but what was still in memory. `gain`, `baseline` and `units` are one value, or one
    for each lead; `invalid` is the code of a missing sample. Bounds are in microvolts.
    """

    def __init__(
        self,
        output: Target,
        *,
        fs: float,
        names: Sequence[str] | None = None,
        gain: float | Sequence[float] = 0,
        baseline: float | Sequence[float] = 0,
        units: str | Sequence[str] = "mV",
        invalid: int | None = None,
        rms: float | None = None,
        max_error: float | None = None,
        preset: str | None = None,
        level: Level = "default",
        span_seconds: float = 60,
        force: bool = False,
    ) -> None:
        _require_numbers("fs and span_seconds", [fs, span_seconds], positive=True)
        _require_numbers("gain", gain)
        _require_numbers("baseline", baseline)
        if invalid is not None and not (
            isinstance(invalid, int | np.integer) and _INT32.min <= invalid <= _INT32.max
        ):
            raise OptionError(f"invalid must be an integer of 32 bits, not {invalid!r}")
        self._label, self._fs, self._invalid = label_of(output), float(fs), invalid
        self._names = [names] if isinstance(names, str) else names
        self._scales = {"units": units, "gain": gain, "baseline": baseline}
        self._bounds = Bounds.asked(preset, rms=rms, max_error=max_error)
        self._settings, self._span = codec_settings(level), max(1, round(span_seconds * fs))
        self._least_leads = len(self._names) if self._names else max(map(np.size, self._scales.values()))
        self._describe(np.empty((0, self._least_leads), np.int32))  # bad options fail before a file is made
        self._file = _create(output, force)
        self._owns_file, self._is_local = self._file is not output, local_path(output) is not None
        self._coder: StreamCoder | None = None
        self._lock = threading.Lock()
        self._is_closed = False

    def _describe(self, first: NDArray[Any]) -> Description:
        leads, limits = first.shape[1] if first.ndim == 2 else 1, np.iinfo(first.dtype)
        names = self._names or [str(number) for number in range(leads)]
        if len(names) != leads:
            raise InputError(f"{self._label}: {leads} leads came for {len(names)} names")
        lowest, highest = max(limits.min, _INT32.min), min(limits.max, _INT32.max)
        codes = (lowest + (self._invalid == lowest), highest - (self._invalid == highest), self._invalid)
        scales = zip(
            *(_for_each_lead(name, values, leads) for name, values in self._scales.items()), strict=True
        )
        signals = tuple(
            Signal(str(name), self._fs, 0, str(units), float(gain), baseline, min(limits.bits, 32), *codes)
            for name, (units, gain, baseline) in zip(names, scales, strict=True)
        )
        record = Record.of(Path(self._label).stem if self._label[:1] != "<" else "stream", signals)
        require_meaning(self._label, record, self._bounds)
        descriptor = ArrayDescriptor(first.dtype.str, "samples,leads" if first.ndim == 2 else "samples")
        return Description(record, "array", is_stream=True, descriptor=descriptor.text())

    def _started(self, first: NDArray[Any]) -> StreamCoder:
        if self._coder is None:
            self._coder = StreamCoder(
                self._file, self._describe(first), self._bounds, self._settings, self._span
            )
        return self._coder

    def _checked(self, given: NDArray[Any], coder: StreamCoder) -> Samples:
        signals = coder.record.signals
        samples = (
            given.reshape(1, -1) if given.ndim == 1 and len(signals) > 1 else given.reshape(len(given), -1)
        )
        if samples.shape[1] != len(signals):
            raise InputError(f"{self._label}: samples of shape {given.shape} came for {len(signals)} leads")
        valid = samples if self._invalid is None else samples[samples != self._invalid]
        if valid.size and not signals[0].lowest <= int(valid.min()) <= int(valid.max()) <= signals[0].highest:
            raise InputError(
                f"{self._label}: a sample lies outside {signals[0].lowest} to {signals[0].highest}"
            )
        return np.ascontiguousarray(samples.T, np.int32)

    def write(self, samples: ArrayLike) -> None:
        """Append integers of shape (samples, leads). The first call fixes the leads and the type."""
        try:
            given = np.asarray(samples)
        except ValueError as exc:
            raise InputError(f"{self._label}: the samples do not form an array") from exc
        if given.size and (given.dtype.kind not in "iu" or given.ndim not in (1, 2)):
            raise InputError(f"{self._label}: samples must be integers, of shape (samples, leads)")
        if given.ndim == 1 and given.size == self._least_leads > 1:
            given = given.reshape(1, -1)
        with self._lock, writing_to(self._label):
            self._require_open()
            if given.size:
                coder = self._started(given)
                for piece in self._pieces(self._checked(given, coder), coder):
                    if coder.append(piece):
                        self._sync()

    @staticmethod
    def _pieces(samples: Samples, coder: StreamCoder) -> list[Samples]:
        return np.split(samples, range(coder.room, samples.shape[1], coder.span), axis=1)

    def flush(self) -> None:
        """Put every sample so far on the disk. Each call ends a span, which costs some compression."""
        with self._lock, writing_to(self._label):
            self._require_open()
            if self._coder:
                self._coder.flush()
            self._sync()

    def _require_open(self) -> None:
        if self._is_closed:
            raise OutputError(f"{self._label}: the Writer is closed")
        if self._coder and self._coder.is_torn:
            raise OutputError(
                f"{self._label}: an earlier write failed; ecgz repair or --salvage keeps what came before"
            )

    def _sync(self) -> None:
        getattr(self._file, "flush", lambda: None)()
        if self._is_local:
            os.fsync(self._file.fileno())

    def close(self) -> None:
        """Finish the archive. A file that was passed in stays open."""
        with self._lock, writing_to(self._label):
            if self._is_closed:
                return
            try:
                self._require_open()
                self._started(np.empty((0, self._least_leads), np.int32)).finish()
                self._sync()
            finally:
                self._is_closed = True
                if self._owns_file:
                    self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Finish the archive even after an error in the caller, as the samples that came are worth it."""
        self.close()
