"""An archive's signals to a file of another format."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ecgz.errors import ArchiveError, OptionError
from ecgz.formats.source import Source
from ecgz.quality.report import Decoded
from ecgz.signals.limb_leads import WithLimbLeads, select_leads
from ecgz.signals.selection import Leads, Selection
from ecgz.store.read.archive_reader import archive_of
from ecgz.system.locations import is_folder
from ecgz.system.outputs import Stage, is_plain_name, staged_folder

if TYPE_CHECKING:
    from ecgz.api.beat_table import BeatTable
    from ecgz.exports.pseudonyms import Alias

ENDINGS = {
    "wfdb": (".hea",),
    "hdf5": (".h5", ".hdf5", ".hdf"),
    "edf": (".edf", ".bdf"),
    "dicom": (".dcm",),
    "csv": (".csv",),
    "npy": (".npy",),
}
_OF_NO_PATIENT = ("csv", "hdf5", "npy")  # one such file may hold a stack, with a warning
_NEAREST_EXPORT = {
    "edf": "edf",
    "hdf5": "hdf5",
    "array": "npy",
    "matlab": "npy",
    "npz": "npy",
}  # and WFDB for the rest


class Export(NamedTuple):
    """What the caller of `decode` asks for."""

    output: str | os.PathLike[str]
    to: str | None = None
    start: float | None = None
    stop: float | None = None
    leads: Leads = None
    signals_only: bool = False
    alias: "Alias | None" = None  # with `signals_only`: the name and the metadata that go out

    @property
    def is_whole(self) -> bool:
        """Tell whether every stored sample is asked for."""
        return self.start is None and self.stop is None and self.leads is None

    def names_a_file(self, to: str) -> bool:
        """Tell whether the output is no folder and has an ending, which for WFDB's files must be .hea."""
        ending = Path(self.output).suffix.lower()
        return not is_folder(self.output) and (ending in ENDINGS[to] or (bool(ending) and to != "wfdb"))

    def restores_files_of(self, source: Source) -> bool:
        """Tell whether the source's own files are what is asked for."""
        is_own = self.to is None or (self.to == source.format and not self.names_a_file(self.to))
        has_files = any(not file.is_annotation for file in source.files)
        return self.is_whole and is_own and has_files and not self.signals_only


def _file_name(stem: str, to: str, is_wide: bool) -> str:
    if to == "wfdb":
        from ecgz.formats.wfdb.writing import record_name

        return f"{record_name(stem)}.hea"
    return (
        f"{stem if is_plain_name(stem) else 'record'}{'.bdf' if to == 'edf' and is_wide else ENDINGS[to][0]}"
    )


def _beat_table(source: Source) -> "BeatTable":
    from ecgz.api.beat_table import BeatTable

    return BeatTable(source)


def _selected(source: Source, asked: Export, to: str) -> tuple[Source, Selection, list[str]]:
    """The source with any leads that are derived, what is chosen of it, and a warning that names them."""
    shown, selection = select_leads(source, asked.start, asked.stop, asked.leads, twelve=True)
    if not isinstance(shown, WithLimbLeads):
        return shown, selection, []
    if to == "hdf5" and asked.leads is None:  # the way back finds the stored signals by their numbers
        selection = selection._replace(numbers=tuple(sorted(selection.numbers)))
    derived = [shown.record.signals[n].name for n in selection.numbers if n >= len(source.record.signals)]
    rounding = "" if to in ("csv", "npy") else ", to the nearest count"
    how = f"computed from leads {shown.origin_words}{rounding}"
    return shown, selection, [f"{source.label}: {how}: {', '.join(derived)}"]


def export_name(source: Source, asked: Export, stem: str) -> str:
    """The name that an export would have if the record were called `stem`."""
    from ecgz import exports

    assert asked.to
    shown, selection, _ = _selected(source, asked, asked.to)
    return _file_name(stem, asked.to, exports.needs_bdf(shown, selection))


def _record_count(source: Source) -> int:
    if not source.descriptor:
        return 1
    from ecgz.formats.arrays.records import record_names

    return max(1, len(record_names(source)))


def _array_count(source: Source) -> int:
    from ecgz.formats.arrays.restore import signal_arrays

    return len(signal_arrays(source))


def _export_one(
    source: Source, asked: Export, to: str, stage: Stage, suffix: str, *, as_it_came: bool
) -> list[str]:
    """Write one file, or the files of one WFDB record, and return the warnings."""
    from ecgz import exports
    from ecgz.exports.signals_only import SignalsOnly

    shown, selection, warnings = _selected(source, asked, to)
    if asked.signals_only:
        shown = SignalsOnly(shown, asked.alias.metadata if asked.alias else None)
        warnings += shown.warnings
    name = Path(asked.output).name
    if not asked.names_a_file(to):
        stem = source.record.name
        if isinstance(shown, SignalsOnly):
            stem = asked.alias.stem if asked.alias else shown.file_stem()
        name = _file_name(stem + suffix, to, exports.needs_bdf(shown, selection))
    stage.require_free(name)
    if (stage.path / name).exists():
        raise OptionError(f"{source.label}: two of its records would be {name}; export each with --record")
    if as_it_came:
        return warnings + exports.restore_array(source, stage.path / name)
    return warnings + exports.export(shown, to, selection, stage.path / name, _beat_table)


def _each_record(source: Source, asked: Export, to: str) -> Iterator[Source]:
    from ecgz.formats.arrays.records import each_record

    if asked.names_a_file(to):
        raise OptionError(
            f"{source.label}: holds {_record_count(source)} records, which one file would join;"
            " choose one with --record, or give a folder for a file of each"
        )
    return each_record(source)


def export_signals(source: Source, asked: Export, force: bool) -> Decoded:
    """Write signals in another format, each record of a stack by itself.

    With no format and no part asked for, an array is as it came. A whole HDF5 export holds a whole stack.
    """
    if source.lost and not source.record.signals:
        raise ArchiveError(f"damaged: no signal can be recovered, as it has lost {source.lost[0]}")
    archive = archive_of(source)
    is_salvaged_file = bool(source.lost and source.descriptor and archive and archive.description.has_files)
    has_several = is_salvaged_file and _array_count(source) > 1
    to = asked.to or ("hdf5" if has_several else _NEAREST_EXPORT.get(source.format, "wfdb"))
    is_all = asked.is_whole and not asked.signals_only
    as_it_came = bool(source.descriptor) and is_all and not (asked.to or has_several)
    parts: Iterable[Source] = [source]
    warnings: list[str] = []
    if not as_it_came and (count := _record_count(source)) > 1:
        if (is_all and to == "hdf5") or (asked.names_a_file(to) and to in _OF_NO_PATIENT):
            warnings.append(
                f"{source.label}: its {count} records are joined into one; export each with --record"
            )
        else:
            parts = _each_record(source, asked, to)
    suffix = "-salvaged" if is_salvaged_file else ""  # or it would pass for the file that it came from
    folder = Path(asked.output).parent if asked.names_a_file(to) else Path(asked.output)
    with staged_folder(folder, force, source.paths) as stage:
        for part in parts:
            warnings += _export_one(part, asked, to, stage, suffix, as_it_came=as_it_came)
        if archive and asked.is_whole and not source.lost:
            archive.require_intact(read=source.read)
    return Decoded(source.label, tuple(stage.published), tuple(dict.fromkeys(warnings)))
