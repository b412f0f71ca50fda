"""The beat table. Each column is computed when it is first asked for."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from ecgz.api.beat_table import output
from ecgz.api.beat_table.breaks import are_off_joints, follow_breaks
from ecgz.api.beat_table.complexes import read_complexes
from ecgz.api.beat_table.leads import choose_segments
from ecgz.api.beat_table.locating import Beats, joined, locate
from ecgz.api.inputs import open_input
from ecgz.arrays import Floats, Indices, Mask
from ecgz.beats import lbg
from ecgz.codecs.beat_index.leads import rhythm_lead
from ecgz.errors import OptionError
from ecgz.formats.source import Source
from ecgz.hermite import complexes
from ecgz.hermite.adaptive import estimate_widths
from ecgz.hermite.expansion import Expansion, without_baseline
from ecgz.hermite.search import optimise
from ecgz.signals.selection import choose_signals

_COEFFICIENTS = 31  # 120 ms, as in the papers
_SHIFTS = np.arange(-4, 5)
_BATCH = 1024
_CODEWORDS, _BEATS_PER_CODEWORD, _TRAINING_BEATS = 8, 8, 4096


class Beat(NamedTuple):
    """A row of a BeatTable."""

    sample: int
    time: float
    rr: float
    codeword: int
    scale: float
    shift: float
    width: float
    wide: bool
    coefficients: Floats


COLUMNS = Beat._fields


def known_column(name: str) -> str:
    if name not in COLUMNS:
        raise OptionError(f"there is no column {name!r}; there are {', '.join(COLUMNS)}")
    return name


def _off_joints(source: Source, signal: int, beats: Beats) -> Beats:
    kept = are_off_joints(source, signal, beats.segment.start + beats.positions)
    return replace(beats, positions=beats.positions[kept], codewords=beats.codewords[kept])


class BeatTable:
    """A recording's beats. `table.time` or `table["time"]` is a column, and `table[0]` a named tuple.

    `sample`, `time`, `rr` and `codeword` come from an archive's side streams where it has them. The
    other columns read the signal of `lead`, so the archive must still be open; they are NaN for a
    complex with invalid samples.
    """

    def __init__(self, source: Source, lead: str | int | None = None) -> None:
        signals = source.record.signals
        number = rhythm_lead(signals) if lead is None else choose_signals(source, [lead])[0]
        self._source = source
        self._beats: list[Beats] = []
        self.lead: str | None = None
        self.fs = np.nan
        segments = []
        if number is not None:
            self.lead, self.fs = signals[number].name, signals[number].fs
            segments = choose_segments(source.record, number, stand_ins=lead is None)
            self._beats = [_off_joints(source, number, locate(source, segment)) for segment in segments]
        # Each R peak, counted in the samples of `lead`.
        self.sample: Indices = joined(beats.segment.start + beats.positions for beats in self._beats)
        self._follows_break = follow_breaks(source, number or 0, segments, self.sample)

    def __len__(self) -> int:
        return len(self.sample)

    def __repr__(self) -> str:
        return f"<ecgz.BeatTable: {len(self)} beats, lead {self.lead!r}>"

    @overload
    def __getitem__(self, key: str) -> NDArray[Any]: ...
    @overload
    def __getitem__(self, key: int) -> Beat: ...
    def __getitem__(self, key: str | int) -> NDArray[Any] | Beat:
        if isinstance(key, str):
            column: NDArray[Any] = getattr(self, known_column(key))
            return column
        return Beat._make([*(self[name][key].tolist() for name in COLUMNS[:-1]), self.coefficients[key]])

    def __iter__(self) -> Iterator[Beat]:
        return (self[row] for row in range(len(self)))

    @cached_property
    def time(self) -> Floats:
        """Return each R peak's time in seconds."""
        return self.sample / self.fs

    @cached_property
    def rr(self) -> Floats:
        """Seconds since the beat before; NaN for the first, and for the first after a break."""
        return np.where(self._follows_break, np.nan, np.diff(self.sample, prepend=0) / self.fs)

    @cached_property
    def codeword(self) -> Indices:
        """Return each beat's codeword in its span's codebook, or −1.

        Without a beat model, a codebook is trained.
        """
        stored = joined(beats.codewords for beats in self._beats)
        if any(beats.is_stored for beats in self._beats) or not self._is_known.any():
            return stored
        vectors = (self._complexes / (abs(self._complexes).max() or 1)).astype(np.float32)
        size = min(_CODEWORDS, max(1, len(vectors) // _BEATS_PER_CODEWORD))
        codebook, _ = lbg.train(vectors[:: len(vectors) // _TRAINING_BEATS + 1], size)
        return self._in_rows(lbg.nearest(vectors, codebook), -1)

    @cached_property
    def scale(self) -> Floats:
        """The λ of least ℓ1 norm, in milliseconds."""
        return self._in_rows(self._expansion.scale * complexes.PERIOD, np.nan)

    @cached_property
    def shift(self) -> Floats:
        """The τ of least ℓ1 norm, in milliseconds after the R peak."""
        return self._in_rows(self._expansion.shift * complexes.PERIOD, np.nan)

    @cached_property
    def coefficients(self) -> Floats:
        """The (beats, 31) weights c of Σ c[n]·φn(t − shift, scale), in the lead's units, with t in ms."""
        return self._in_rows(self._expansion.coefficients * np.sqrt(complexes.PERIOD), np.nan)

    @cached_property
    def width(self) -> Floats:
        """The adaptive estimator's b after the beat, in milliseconds."""
        return self._in_rows(self._adaptation[0], np.nan)

    @cached_property
    def wide(self) -> Mask:
        return self._in_rows(self._adaptation[1], False)

    def annotation_file(self) -> bytes:
        """A WFDB annotation file: an N at each beat, with the note "wide" where that is so."""
        return output.annotation_file(self.sample, self.wide, self.fs)

    @cached_property
    def _cuts(self) -> tuple[Floats, Mask]:
        cuts = [read_complexes(self._source, beats) for beats in self._beats]
        rows = np.concatenate([np.empty((0, complexes.LENGTH)), *cuts])
        is_known = ~np.isnan(rows[:, 0])
        return without_baseline(rows[is_known]), is_known

    @property
    def _complexes(self) -> Floats:
        return self._cuts[0]

    @property
    def _is_known(self) -> Mask:
        return self._cuts[1]

    def _in_rows(self, values: NDArray[Any], missing: float) -> NDArray[Any]:
        column = np.full((len(self), *values.shape[1:]), missing, values.dtype)
        column[self._is_known] = values
        return column

    @cached_property
    def _expansion(self) -> Expansion:
        margin = (complexes.LENGTH - _COEFFICIENTS) // 2
        batches = np.array_split(self._complexes[:, margin:-margin], len(self) // _BATCH + 1)
        expansions = [optimise(np.ascontiguousarray(batch), shifts=_SHIFTS) for batch in batches]
        fields = ("coefficients", "scale", "shift")
        return Expansion(*(np.concatenate([getattr(one, field) for one in expansions]) for field in fields))

    @cached_property
    def _adaptation(self) -> tuple[Floats, Mask]:
        return estimate_widths(self._complexes, complexes.RATE)


def find_beats(source: Any, lead: str | int | None = None, **array_options: Any) -> BeatTable:
    """The beats of anything that `encode` takes, archives included, with the complexes of `lead` measured.

    The default is lead II, or else the first ECG lead.
    """
    with open_input(source, annotations=False, **array_options) as opened:
        table = BeatTable(opened, lead)
        table._cuts  # noqa: B018 (read while the input is open)
    return table
