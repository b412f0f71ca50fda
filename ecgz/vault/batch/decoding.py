"""Batches that decode and verify vaults. Their tasks can run anywhere, and running one twice does no harm."""

from collections.abc import Collection, Generator, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from ecgz.api.decoding import decode, verify
from ecgz.api.exporting import ENDINGS, Export, export_name
from ecgz.errors import ArchiveError, EcgzError, OutputError
from ecgz.quality.report import Decoded
from ecgz.system.locations import exists, is_folder, require_local
from ecgz.system.threads import thread_count
from ecgz.vault.batch.beside import write_beside
from ecgz.vault.batch.outcome import Outcome, failed, outcomes_of, remarks
from ecgz.vault.batch.privacy import private_folders
from ecgz.vault.batch.running import Runner
from ecgz.vault.batch.unexported import unexported
from ecgz.vault.batch.walking import identity_of, require_folder
from ecgz.vault.members import Member, Vault, Vaults
from ecgz.vault.packs.extracting import (
    Folders,
    extract_file,
    extract_link,
    require_inside,
    require_restorable,
)
from ecgz.vault.packs.layout import ALL_KINDS, RECORD_KINDS, Kind
from ecgz.vault.query.choosing import chosen_vault
from ecgz.vault.query.inventory import take_inventory

_RESTORING = ("salvage", "threads", "force")  # any other option of `decode` asks for an export
_NOT_FILES = {Kind.EXTRA_RECORD, Kind.FOLDER, Kind.LINK, Kind.CATALOGUE}


def _distinct_name(member: Member, options: Mapping[str, Any]) -> str:
    """A name for the export of rec.edf.ecgz, which would clash with that of rec.ecgz; else empty."""
    own = member.name.rpartition("/")[2]
    if "." not in own or options.get("to") not in ENDINGS or options.get("signals_only"):
        return ""
    asked = Export(".", options["to"], options.get("start"), options.get("stop"), options.get("leads"))
    with suppress(EcgzError), closing(member.source(1)) as source:
        record = source.record.name
        namesake = str(member.home).removesuffix(f"{own}.ecgz") + f"{record}.ecgz"
        if own.startswith(f"{record}.") and (member.entry or exists(namesake)):
            return "" if asked.restores_files_of(source) else export_name(source, asked, own)
    return ""


def _decode_record(member: Member, output: str, options: Mapping[str, Any], name: str = "") -> Outcome:
    def write(path: str | Path) -> Decoded:
        return decode(member.location(bool(options.get("salvage"))), path, **options)

    try:
        decoded, is_new = write(output + name), True
    except OutputError:
        if options.get("force") or not output.endswith("/"):
            raise
        decoded, is_new = write_beside(member.label, Path(output), lambda folder: write(folder / name))
    outputs = tuple(map(str, decoded.files))
    return Outcome(
        member.label, "done" if is_new else "skipped", outputs, None, decoded.warnings, decoded.lost
    )


def _path_of(member: Member, root: Path) -> Path:
    """Return where a pack's member goes, once it is sure to stay inside the output."""
    file, entry = member.packed
    require_restorable(file, entry)
    require_inside(root, root / member.place)
    return root / member.path


def _is_export(options: Mapping[str, Any]) -> bool:
    return any(
        value is not None and value is not False for name, value in options.items() if name not in _RESTORING
    )


def _decode_member(root: Path, options: Mapping[str, Any], member: Member) -> Outcome:
    path = _path_of(member, root) if member.entry else None
    try:
        if path is None or member.kind == Kind.RECORD or _is_export(options):
            folder = root if options.get("signals_only") else root / member.place  # whose name may tell much
            return _decode_record(member, f"{folder}/", options, _distinct_name(member, options))
        extract = extract_link if member.kind == Kind.LINK else extract_file
        is_new = extract(*member.packed, path, bool(options.get("force")))
        return Outcome(member.label, "done" if is_new else "skipped", (str(path),))
    except OutputError as exc:
        if isinstance(exc.__cause__, OSError):  # such as a full disk, which names only the folder
            raise OutputError(f"{member.label}: not decoded: {exc}") from exc
        raise
    except ArchiveError as exc:
        if not (path and options.get("salvage")):
            raise
        return Outcome(member.label, "done", warnings=(f"{exc}; it is lost",), lost=(member.label,))


def _with_clashes(outcome: Outcome, writers: dict[str, str]) -> Outcome:
    clashes = [
        f"{path}: both {writers[path]} and {outcome.input} hold this file; one replaced the other"
        for path in outcome.outputs
        if writers.setdefault(path, outcome.input) != outcome.input
    ]
    return replace(outcome, warnings=(*outcome.warnings, *clashes))


def _run(work: Any, vault: Vault, kinds: Collection[int], runner: Runner) -> Generator[Outcome, None, None]:
    return outcomes_of(runner.map(work, vault.members(kinds), vault.count(kinds)))


def _with_threads(options: Mapping[str, Any], vault: Vault, runner: Runner) -> dict[str, Any]:
    thread_count(options.get("threads"), 1)
    return {**options, "threads": options.get("threads") or runner.threads_each(len(vault))}


def _losses(vault: Vault) -> Iterator[Outcome]:
    """A warning for each pack that is missing, and each damaged directory."""
    for name, message in (vault.gaps | take_inventory(vault)[0]).items():
        yield Outcome(name, "done", warnings=(message,), lost=(name,))
    for pack in (part.pack for part in vault.packs if part.pack.damage):
        found = f"{pack.label}: {pack.damage}, so the members were found by their own headers"
        losses = (f"{pack.label}: lost {loss}" for loss in pack.lost)
        yield Outcome(pack.label, "done", warnings=(found, *losses), lost=tuple(pack.lost))


def _decode_tree(vault: Vault, root: Path, options: Mapping[str, Any], runner: Runner) -> Iterator[Outcome]:
    """Restore a vault's tree. Links come last, so that nothing is written through one."""
    work, folders = partial(_decode_member, root, options), Folders()
    for member in vault.members({Kind.FOLDER}):
        try:
            folders.make(member.packed[1], _path_of(member, root))
        except EcgzError as exc:
            yield failed(member.label, exc)
    yield from _run(work, vault, ALL_KINDS - _NOT_FILES, runner)
    yield from _run(work, vault, {Kind.LINK}, Runner(1))
    folders.finish()


def _extract(vault: Vault, output: str, options: Mapping[str, Any], runner: Runner) -> Iterator[Outcome]:
    from ecgz.vault.batch.extracts import Extract, records_of

    extract = Extract(output, options)
    yield from (*vault.failures, *_losses(vault), *remarks(vault.label, vault.warnings), *unexported(vault))
    if len(vault) or not vault.failures:
        yield from extract.outcomes(records_of(vault, bool(options.get("salvage"))), runner)


def decode_all(
    vault: Vault, output: str, options: Mapping[str, Any], runner: Runner
) -> Generator[Outcome, None, None]:
    if options.get("pseudonyms") is not None:
        yield from _extract(vault, output, options, vault.prepared(runner))
        return
    require_local(output)
    options = {name: value for name, value in options.items() if name != "pseudonyms"}
    options, runner = _with_threads(options, vault, runner), vault.prepared(runner)
    root = Path(identity_of(output) if runner.executor else output)
    is_one_file = options.get("to") and root.suffix and not is_folder(output) and vault.is_one_archive
    if not is_one_file:
        require_folder(output)
    yield from vault.failures
    yield from _losses(vault)
    yield from remarks(vault.label, vault.warnings)
    outcomes: Any
    if is_one_file:
        outcomes = _run(
            partial(_decode_record, output=str(root), options=options), vault, RECORD_KINDS, runner
        )
    elif _is_export(options):
        yield from unexported(vault)
        outcomes = _run(partial(_decode_member, root, options), vault, RECORD_KINDS, runner)
    else:
        outcomes = _decode_tree(vault, root, options, runner)
    writers: dict[str, str] = {}
    mirrored = (found for found, _ in vault.all_files if not (found.place and options.get("signals_only")))
    with private_folders(mirrored, output), closing(outcomes):
        for outcome in outcomes:
            yield _with_clashes(outcome, writers) if options.get("force") else outcome


def decode_chosen(
    inputs: Vaults, output: str, options: Mapping[str, Any], runner: Runner
) -> Generator[Outcome, None, None]:
    """Decode vaults, or those of their records that the options `patient` and `where` choose."""
    rest = dict(options)
    patient, where, index = (rest.pop(name, None) for name in ("patient", "where", "index"))
    vault = chosen_vault(inputs, patient, where, index, runner, bool(rest.get("salvage")))
    return decode_all(vault, output, rest, runner)


def check_packed(member: Member) -> None:
    """Check the bytes that a member has in its pack, if it is in one."""
    if member.entry:
        file, entry = member.packed
        require_restorable(file, entry)
        file.check(entry)


def _verify_member(options: Mapping[str, Any], member: Member) -> Outcome:
    # The archive's own check comes first, since it says what is damaged.
    report = verify(member.location(salvage=True), **options) if member.kind in RECORD_KINDS else None
    check_packed(member)
    return Outcome(member.label, "done", report=report)


def vault_failures(vault: Vault) -> list[Outcome]:
    """Return what is wrong with a vault before any member is read."""
    packs = (part.pack for part in vault.packs if part.pack.damage)
    damaged = (
        failed(pack.label, f"{pack.label}: damaged: {pack.damage} (no member is lost)") for pack in packs
    )
    gone, warnings = take_inventory(vault)
    vault.warnings += warnings
    missing = vault.gaps | gone
    return [*vault.failures, *(failed(name, message) for name, message in missing.items()), *damaged]


def verify_all(vault: Vault, threads: int | None, runner: Runner) -> Generator[Outcome, None, None]:
    """An outcome for each archive and file. A pack's folders and catalogue have one only if they fail."""
    work = partial(_verify_member, _with_threads({"threads": threads}, vault, runner))
    runner, silent = vault.prepared(runner), {Kind.FOLDER, Kind.CATALOGUE}
    yield from vault_failures(vault)
    yield from remarks(vault.label, vault.warnings)
    earlier = vault.earlier_versions()
    members = chain(vault.members(ALL_KINDS - silent), earlier)
    yield from outcomes_of(runner.map(work, members, vault.count(ALL_KINDS - silent) + len(earlier)))
    yield from (outcome for outcome in _run(work, vault, silent, Runner(1)) if outcome.error)
