"""The part of a vault that `--patient` and `--where` choose, for the commands that decode it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from ecgz.errors import ArchiveError, EcgzError
from ecgz.vault.batch.outcome import failed
from ecgz.vault.batch.running import Runner
from ecgz.vault.batch.walking import Found
from ecgz.vault.members import IndexName, Member, PlacedPack, Vault, Vaults, is_in_memory
from ecgz.vault.packs.layout import RECORD_KINDS, Kind
from ecgz.vault.packs.sources import folders_above, kept_sources
from ecgz.vault.query.holdings import Holdings
from ecgz.vault.query.questions import Answer, Question, reopened
from ecgz.vault.query.tables import Part


def _showing(part: PlacedPack, numbers: Iterable[int]) -> PlacedPack:
    """A pack that shows only the members of these numbers, and the folders above them."""
    shown = set(numbers)
    above = {folder for number in shown for folder in folders_above(part.pack.entry(number).name)}
    shown |= {number for number, entry in part.pack.named(above) if entry.kind == Kind.FOLDER}
    return PlacedPack(part.pack, part.place).without(frozenset(range(len(part.pack.kinds))) - shown)


def _with_records(part: Part, rows: Sequence[int]) -> Part:
    if isinstance(part, Member):
        return part
    numbers = list(PlacedPack(part.pack, part.place).numbers(RECORD_KINDS))
    return _showing(part, (numbers[row] for row in rows))


def _sources(extras: Iterable[Member], whole: Vault) -> Iterator[PlacedPack]:
    """The packs with the files that are restored in place of these archives, showing only those."""
    files, wanted = {member.path for member in whole.members({Kind.FILE})}, set[str]()
    for extra in extras:
        with suppress(ArchiveError):  # `verify` names it
            wanted.update(kept_sources(extra, files))
    for part in whole.packs:
        numbers = part.numbers({Kind.FILE})
        if shown := [number for number in numbers if part.member(part.pack.entry(number)).path in wanted]:
            yield _showing(part, shown)


def chosen_vault(
    inputs: Vaults,
    patient: str | None,
    where: str | None,
    index: IndexName,
    runner: Runner,
    salvage: bool = False,
) -> Vault:
    """The vault of the records that match, which opens only the packs that hold them; or the whole vault."""
    question = Question(patient, where)
    if not question.is_selective:
        return Vault(inputs, salvage=salvage, index=index)
    whole = Vault(inputs, salvage=salvage) if salvage or is_in_memory(inputs) else None
    holdings = Holdings.of(inputs, index) if whole is None else Holdings.opened(whole, index)
    answer, parts, names, files = Answer(holdings, question, (), runner), list[Part](), [], []
    for hit in answer.hits():
        try:
            parts.append(_with_records(reopened(hit.file), hit.rows))
        except EcgzError as exc:
            answer.errors.append(exc)
            continue
        names += answer.catalogue.column(hit.file, hit.table, "name", hit.rows)
        if isinstance(found := hit.file.holder.content, Found):
            files.append((found, hit.file.holder.identity))
    vault = Vault.of(holdings.label, parts, names)
    if extras := list(vault.members({Kind.EXTRA_RECORD})):
        vault = Vault.of(holdings.label, [*parts, *_sources(extras, whole or Vault(inputs))], names)
    vault.all_files, vault.warnings = files, answer.warnings
    vault.failures = [failed(holdings.label, error) for error in answer.errors]
    return vault
