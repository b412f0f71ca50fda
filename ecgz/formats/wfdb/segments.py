"""A record's headers and signal files as they are on disk. A plain record is its own single segment."""

from pathlib import Path
from typing import NamedTuple

from ecgz.caveats import Caveat
from ecgz.errors import InputError
from ecgz.formats.data import Data
from ecgz.formats.packing import flac_stream
from ecgz.formats.packing.binary import values_in
from ecgz.formats.source import Packing
from ecgz.formats.wfdb.flac import flac_length
from ecgz.formats.wfdb.folder import Folder
from ecgz.formats.wfdb.header import MOST_BYTES, SegmentLine, WfdbHeader, parse_header
from ecgz.formats.wfdb.signal_line import NO_FILE, PACKINGS
from ecgz.formats.wfdb.text import readable

MOST_SEGMENTS = 1 << 16  # each costs a few milliseconds and kilobytes, however short it is


class HeaderFile(NamedTuple):
    path: Path
    content: bytes
    header: WfdbHeader

    @classmethod
    def read(cls, path: Path, data: Data | None = None) -> "HeaderFile":
        data = data or Data.of_path(path)
        if data.size > MOST_BYTES:
            raise InputError(f"{path}: is not a WFDB header: it has {data.size} bytes")
        content = data.read(0, data.size)
        return cls(path, content, parse_header(content, str(path)))


class SignalGroup(NamedTuple):
    """The signals of a segment that share a file."""

    path: Path
    data: Data
    packing: Packing
    offset: int
    signals: tuple[int, ...]
    frames: int  # that the file holds and the record uses
    is_whole: bool  # whether those are all the samples of the file

    @property
    def is_flac(self) -> bool:
        return self.packing in flac_stream.PACKINGS


class Segment(NamedTuple):
    file: HeaderFile
    start: int  # in frames
    length: int
    groups: tuple[SignalGroup, ...]
    listed: SegmentLine | None = None

    @property
    def header(self) -> WfdbHeader:
        return self.file.header


class RecordScan:
    """Follows a header to all the files that it names."""

    def __init__(self, path: Path, data: Data | None = None, *, is_legacy: bool = False) -> None:
        self._is_legacy = is_legacy
        self.master = HeaderFile.read(path, data)
        self.folder = Folder(path.parent)
        self._folders: dict[Path, Folder] = {}
        self._segment_files: dict[str, HeaderFile] = {}  # by the name that the master gives
        self.warnings = list(self.master.header.warnings)
        self.caveats: list[Caveat] = []
        self.segments: list[Segment] = []
        self.length = 0  # in frames
        if self.master.header.segments is None:
            self.segments.append(self._segment(self.master, None))
            self.length = self.segments[0].length
        else:
            self._follow(self.master.header.segments)

    def folder_of(self, header: Path) -> Folder:
        """Return a header's folder, which is listed once however many segments lie in it."""
        if header is self.master.path:
            return self.folder
        if (parent := header.parent) not in self._folders:
            self._folders[parent] = self.folder if parent == self.folder.path else Folder(parent)
        return self._folders[parent]

    def _locate(self, name: str, naming: Path, what: str) -> Path:
        path = self.folder_of(naming).locate(name)
        if path is None:
            raise InputError(f"{naming}: its {what} {readable(name)} is missing")
        if (
            "/" in name or "\\" in name or naming is not self.master.path
        ) and path.parent != self.folder.path:
            self.warnings.append(f"{path}: lies in a subfolder, and will be restored beside the header")
        return path

    def _follow(self, lines: list[SegmentLine]) -> None:
        master = self.master.header
        if (count := sum(line.name != NO_FILE for line in lines)) > MOST_SEGMENTS:
            cause = f"has {count} segments, and the limit is {MOST_SEGMENTS}; archive its segments as records"
            raise InputError(f"{self.master.path}: {cause}, by giving their headers")
        for line in lines:
            if line.name == NO_FILE:
                self.length += line.length or 0
                continue
            if line.file not in self._segment_files:
                self._segment_files[line.file] = HeaderFile.read(
                    self._locate(line.file, self.master.path, "segment")
                )
            file = self._segment_files[line.file]
            if file.header.segments is not None:
                raise InputError(
                    f"{file.path}: is a segment of {self.master.path.name} but has segments itself"
                )
            self.warnings += file.header.warnings
            if abs(file.header.fs / master.fs - 1) > 1e-6:
                rates = f"{file.header.fs:g} Hz, but its record's {master.fs:g} Hz is taken"
                self.caveats.append(Caveat.note(f"{file.path.name} has a sampling rate of {rates}"))
            self.segments.append(self._segment(file, line))
            self.length += self.segments[-1].length
        if master.length not in (0, self.length):
            lengths = f"declares {master.length} samples, but its segments have {self.length}"
            self.warnings.append(f"{self.master.path}: {lengths}")

    def _segment(self, file: HeaderFile, listed: SegmentLine | None) -> Segment:
        own, given = file.header.length, listed.length if listed else None
        if own and given is not None and own != given:
            self.warnings.append(f"{file.path}: declares {own} samples, but its record says {given}")
        declared = min((length for length in (own or None, given) if length is not None), default=None)
        sharing: dict[str, list[int]] = {}
        for number, line in enumerate(file.header.signals):
            # A layout has no samples, and need not have the files that it names.
            if line.format and line.file != NO_FILE and (given != 0 or self.folder.locate(line.file)):
                sharing.setdefault(line.file, []).append(number)
        groups = [self._group(file, tuple(numbers)) for numbers in sharing.values()]
        if declared is not None:
            for group in groups:
                if group.frames < declared:
                    lengths = f"holds {group.frames} of the {declared} samples that {file.path.name} declares"
                    self.caveats.append(Caveat.note(f"{group.path.name}: is cut short: it {lengths}"))
            groups = [
                group._replace(frames=declared, is_whole=False) if group.frames > declared else group
                for group in groups
            ]
        length = max((group.frames for group in groups), default=own) if given is None else given
        return Segment(file, self.length, length, tuple(groups), listed)

    def _group(self, file: HeaderFile, numbers: tuple[int, ...]) -> SignalGroup:
        lines = [file.header.signals[number] for number in numbers]
        first, path = lines[0], self._locate(lines[0].file, file.path, "signal file")
        if [line for line in lines if line.format != first.format or line.offset not in (0, first.offset)]:
            self.warnings.append(
                f"{file.path}: gives {path.name} several formats or offsets; the first is taken"
            )
        data, packing = Data.of_path(path), PACKINGS[first.format]
        if packing not in flac_stream.PACKINGS:
            values = values_in(packing, max(0, data.size - first.offset))
        elif any(line.per_frame != first.per_frame for line in lines):
            raise InputError(f"{file.path}: the signals of the FLAC file {path.name} differ in their rates")
        else:
            values = max(0, flac_length(data, packing, len(lines), self._is_legacy) - first.offset) * len(
                lines
            )
        frames, rest = divmod(values, sum([line.per_frame for line in lines]))
        return SignalGroup(path, data, packing, first.offset, numbers, frames, not (rest or first.offset))
