"""ecgz info"""

import json
from collections import Counter
from typing import IO, Annotated

from typer import Option

from ecgz.cli import options
from ecgz.cli.console import for_each, printable, warn
from ecgz.cli.pipes import given_or_standard_input
from ecgz.cli.tables import quality_of, show
from ecgz.cli.vaults import Record, Vaults
from ecgz.errors import OptionError


def _show_vault(location: str | IO[bytes], as_json: bool) -> None:
    from ecgz.system.locations import label_of
    from ecgz.vault.batch.running import Runner
    from ecgz.vault.members import Vault
    from ecgz.vault.packs.layout import Kind
    from ecgz.vault.query.questions import catalogue_of

    vault = Vault(location)
    rows = catalogue_of(vault, Runner())
    for pack in (part.pack for part in vault.packs if part.pack.damage):
        warn(f"{pack.label}: damaged: {pack.damage} (no member is lost)")
    facts = {
        "records": len(rows),
        "other_files": vault.count({Kind.FILE, Kind.LINK}) + len(vault.other_files),
        "duration": round(sum(row["duration"] for row in rows), 6),
        "archive_bytes": sum(row["bytes"] for row in rows),
        "packs": len(vault.packs),
        "pack_bytes": sum(part.pack.size for part in vault.packs),
        "formats": Counter(row["format"] for row in rows),
        "fidelity": Counter(row["fidelity"] for row in rows),
    }
    if as_json:
        print(json.dumps({"input": label_of(location), **facts}))
        return
    lines = [
        f"{label_of(location)}: {facts['records']} records and {facts['other_files']} other files",
        f"  size: {facts['archive_bytes']} bytes of archives"
        + (f", {facts['pack_bytes']} as packed" if vault.packs else ""),
        f"  duration: {facts['duration']:.10g} s",
    ]
    for name in "formats", "fidelity":
        counts = Counter(row[name.removesuffix("s")] for row in rows).most_common()
        lines.append(f"  {name}: {', '.join(f'{count} {what}' for what, count in counts) or '-'}")
    print(*map(printable, lines), sep="\n")


def _show_metadata(location: str | IO[bytes], record: str | None, as_json: bool) -> None:
    from ecgz.formats.metadata import text_of
    from ecgz.system.locations import label_of
    from ecgz.vault import calls
    from ecgz.vault.recognising import holds_many

    label = label_of(location)
    if record is None and holds_many(location):
        raise OptionError(f"{label}: holds many records; name one with --record, or use list --fields all")
    with calls.open(location, record=record) as archive:
        metadata = archive.metadata
    for doubt in metadata.doubts:
        warn(f"{label}: {doubt}")
    if as_json:
        print(json.dumps({"input": label, **metadata.as_dict()}))
    else:
        lines = text_of(metadata).splitlines() or ["its source states nothing besides the signals"]
        print(printable(f"{label}:"), *(f"  {printable(line)}" for line in lines), sep="\n")


def info(
    files: Vaults,
    record: Record = None,
    metadata: Annotated[
        bool, Option("--metadata", help="Show the patient, the measurements and the statements instead.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Show an archive's signals, bounds, errors and sections, or the totals of a pack or a folder."""
    from ecgz.vault import calls
    from ecgz.vault.recognising import holds_many

    def one(name: str) -> None:
        with given_or_standard_input(name) as location:
            if metadata:
                _show_metadata(location, record, as_json)
                return
            if record is None and holds_many(location):
                _show_vault(location, as_json)
                return
            with calls.open(location, record=record) as archive:
                report = archive.info()
        show(
            report,
            f"{report.input}: record {report.record} from {report.format}, {quality_of(report)}",
            as_json,
        )

    for_each(files, one)
