"""`decode --pseudonyms`: a flat folder of exports, and records.csv, which says what may be said of each."""

import csv
import os
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ecgz.api.exporting import ENDINGS, Export, export_signals
from ecgz.errors import EcgzError, OptionError, OutputError, naming, require_choice
from ecgz.exports.pseudonyms import alias_of, read_key
from ecgz.metadata import MEASUREMENTS
from ecgz.quality.report import Decoded
from ecgz.system.locations import require_local
from ecgz.system.outputs import require_free, staged_file
from ecgz.vault.batch.beside import write_beside
from ecgz.vault.batch.outcome import Outcome, failed
from ecgz.vault.batch.running import Runner
from ecgz.vault.batch.walking import identity_of, require_folder
from ecgz.vault.catalogue import csv_line, csv_text
from ecgz.vault.members import Vault
from ecgz.vault.stack_finding import stacks_of
from ecgz.vault.stacks import Choice

_TABLE = "records.csv"
_FIELDS = ("start", "age", "sex", "manufacturer", "model", "high_pass", "low_pass", "notch", *MEASUREMENTS)


def records_of(vault: Vault, salvage: bool) -> list[Choice]:
    """Return each record of a vault, and of the stacks in it, as those may be of different patients."""
    stacks, choices = stacks_of(vault, salvage).by_number, list[Choice]()
    for number, member in enumerate(vault):
        records = stacks[number].records if number in stacks else []
        choices += [Choice(member, inner.name) for inner in records] or [Choice(member, None)]
    return choices


def _export(key: bytes, folder: Path, options: Mapping[str, Any], choice: Choice) -> tuple[Outcome, str]:
    """Export one record, and return its line of the table too."""
    force = bool(options.get("force"))
    part = {name: options.get(name) for name in ("start", "stop", "leads")}
    with (
        closing(choice.source(options.get("threads"), bool(options.get("salvage")))) as source,
        naming(source.label),
    ):
        alias = alias_of(source, key)

        def write(into: Path) -> Decoded:
            return export_signals(
                source, Export(f"{into}/", options["to"], **part, signals_only=True, alias=alias), force
            )

        try:
            decoded, is_new = write(folder), True
        except OutputError:
            if force:
                raise
            decoded, is_new = write_beside(str(choice), folder, write)
    main = next(path.name for path in decoded.files if path.suffix in ENDINGS[options["to"]])
    metadata = alias.metadata
    start = metadata.acquisition.later(options.get("start") or 0).start
    fields = metadata.as_dict() | {"start": start and start.isoformat()}
    line = csv_line([main, fields["patient_id"], *(fields[name] for name in _FIELDS)])
    own = (warning for warning in decoded.warnings if " has no field for " not in warning)  # the table has
    warnings = (*own, *(f"{source.label}: lost {loss}" for loss in source.lost), *source.all_warnings)
    outputs = tuple(map(str, decoded.files))
    return Outcome(
        str(choice), "done" if is_new else "skipped", outputs, None, warnings, tuple(source.lost)
    ), line


def _earlier_lines(folder: Path) -> dict[str, str]:
    """The lines of a table that is being replaced, by file, as far as their files are still there."""
    with (
        suppress(OSError, UnicodeError, csv.Error),
        (folder / _TABLE).open(encoding="utf-8", newline="") as file,
    ):
        rows = (row for row in csv.reader(file) if row and (folder / row[0]).is_file())
        return {row[0]: csv_text([row]) for row in rows}
    return {}


class Extract:
    """An extract whose key and options have been checked. `options` are those of `decode`."""

    def __init__(self, output: str, options: Mapping[str, Any]) -> None:
        if options.get("to") is None:
            raise OptionError("--pseudonyms needs --to, as a source's own files cannot be made pseudonymous")
        require_choice("--to", options["to"], ENDINGS)
        require_local(output)
        require_folder(output)
        key_file = options["pseudonyms"]
        if not isinstance(key_file, str | os.PathLike):
            raise OptionError("--pseudonyms takes the path of a key file")
        self._key, self._output, self._options = read_key(key_file), output, options
        if Path(key_file).resolve().is_relative_to(Path(output).resolve()):
            raise OptionError(
                f"{key_file}: the key must not be shared, so name an output that does not hold it"
            )
        require_free(Path(output, _TABLE), bool(options.get("force")))

    def outcomes(self, choices: Sequence[Choice], runner: Runner) -> Generator[Outcome, None, None]:
        folder = Path(identity_of(self._output) if runner.executor else self._output)
        options = {
            **self._options,
            "threads": self._options.get("threads") or runner.threads_each(len(choices)),
        }
        lines, written = _earlier_lines(folder), []
        with closing(
            runner.map(partial(_export, self._key, folder, options), choices, len(choices))
        ) as results:
            for choice, result in results:
                if isinstance(result, EcgzError):
                    yield failed(str(choice), result)
                    continue
                outcome, line = result
                lines[line.partition(",")[0]] = line
                written.append(Path(outcome.outputs[0]))
                yield outcome
        # In the vault's order, the rows would tell how the true names and IDs are sorted.
        text = "".join([csv_line(["file", "patient", *_FIELDS]), *sorted(lines.values())])
        with staged_file(folder / _TABLE, bool(options.get("force")), written) as staged:
            staged.write_bytes(text.encode(errors="replace"))
        yield Outcome(str(folder / _TABLE), "ignored", (str(folder / _TABLE),))
