"""Cuts each multiplex group's samples out of a DICOM file, so that an archive holds them once."""

from collections.abc import Sequence

import numpy as np

from ecgz.arrays import Samples
from ecgz.formats.data import Data
from ecgz.formats.dicom.groups import MultiplexGroup, whole_track
from ecgz.formats.packing.cuts import Site, rebuilds
from ecgz.formats.packing.frames import piece_size
from ecgz.formats.source import Piece, SourceFile
from ecgz.record import Signal, Track


class Cutter:
    """Turns each group into frames or a cut, with spare bits as a hidden track, or leaves it embedded."""

    def __init__(self, data: Data, groups: Sequence[MultiplexGroup], keeps_spare_bits: bool) -> None:
        self._data, self._groups, self._keeps_spare_bits = data, groups, keeps_spare_bits
        self._spares: list[tuple[MultiplexGroup, list[int]]] = []  # the channels of each hidden track
        self._places: list[tuple[int, Piece]] = []
        self.embedded: list[int] = []
        for track, group in enumerate(groups):
            if group.length and (piece := self._piece(track, group)):
                self._places.append((group.site.start, piece))
            elif group.length:
                self.embedded.append(track)

    def _piece(self, track: int, group: MultiplexGroup) -> Piece | None:
        if group.data is not self._data:  # deflated
            return None
        if group.is_plain:
            return whole_track(track, group.dtype, group.width, group.length)
        has_spare_bits = np.any([group.spare_bits(*step).any(axis=1) for step in group.steps()], axis=0)
        channels: list[int] = np.flatnonzero(has_spare_bits).tolist()
        if channels and not self._keeps_spare_bits:
            return None
        words = group.words._replace(spares=tuple(channels))
        cut = words.cut(track, group.length, len(self._groups) + len(self._spares))
        self._spares.append((group, channels))
        is_exact = rebuilds(self._data, Site(group.site.start, cut), self.read)
        if not (is_exact and channels):
            self._spares.pop()
        return cut if is_exact else None

    @property
    def spare_tracks(self) -> list[Track]:
        return [
            Track((Signal("", group.signals[0].fs, group.length),) * len(channels), (None,) * len(channels))
            for group, channels in self._spares
        ]

    def read(self, track: int, start: int, stop: int) -> Samples:
        if track < len(self._groups):
            return self._groups[track].read(start, stop)
        group, channels = self._spares[track - len(self._groups)]
        return group.spare_bits(start, stop)[channels]

    def file(self, name: str) -> SourceFile:
        pieces, position = list[Piece](), 0
        for start, piece in self._places:
            pieces += self._data.literal(position, start), piece
            position = start + piece_size(piece)
        pieces.append(self._data.literal(position, self._data.size))
        return SourceFile(name, tuple(filter(piece_size, pieces)), original=self._data.whole)
