"""Deletes the files of a proven source. One that is not just as it was proven stays."""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ecgz.errors import EcgzError, InputError
from ecgz.formats.wfdb.folder import is_header_name
from ecgz.system.locking import locked
from ecgz.system.outputs import claim, unlink
from ecgz.system.writers import is_open_for_writing
from ecgz.vault.batch.outcome import Outcome
from ecgz.vault.batch.walking import joined
from ecgz.vault.copies import hash_file
from ecgz.vault.proof.sources import Snapshot, SourceFile, State, state_of

_CHANGED = "it has changed since it was proven"
_KEPT_LETTERS = 50  # of a name, so that the longer one is still allowed


class Proven(NamedTuple):
    file: SourceFile
    sha256: bytes | None
    holder: str


def _is_same(now: State | None, then: State | None) -> bool:
    """Compare all but the time of change, which renaming moves, and so does deleting another hard link."""
    return now is not None and then is not None and now._replace(ctime_ns=0) == then._replace(ctime_ns=0)


def _require_unchanged(proven: Proven) -> None:
    file = proven.file
    if not _is_same(state_of(file.path), file.state):
        raise InputError(_CHANGED)
    # Deleting a link destroys no bytes, and what it leads to may be gone by now.
    if file.state == file.content_state and hash_file(file.path) != proven.sha256:
        raise InputError(_CHANGED)


def _delete(path: Path, state: State | None) -> None:
    """Rename a file before the last look at it, so that one that takes its name meanwhile is never hit."""
    taken = path.with_name(f"{path.name[:_KEPT_LETTERS]}.deleting-{os.urandom(6).hex()}")
    try:
        path.rename(taken)
        if is_open_for_writing(taken):
            raise InputError("another program has it open for writing")
        if not _is_same(state_of(str(taken)), state):
            raise InputError(_CHANGED)
        unlink(taken)
    finally:
        if os.path.lexists(taken):
            try:
                claim(taken, path)
            except (EcgzError, OSError) as exc:
                raise InputError(f"its name was taken meanwhile, so it is now {taken}") from exc


def _left(path: str, cause: object, reason: str = "kept") -> Outcome:
    cause = (cause.strerror if isinstance(cause, OSError) else None) or cause
    return Outcome(path, "failed", error=f"{path}: not deleted: {cause}", reason=reason)


def _delete_together(group: Sequence[Proven]) -> Iterator[Outcome]:
    """Delete the files of one record, unless one of them has changed."""
    group = [each for each in group if os.path.lexists(each.file.path)]  # sources can overlap
    for each in group:
        try:
            _require_unchanged(each)
        except EcgzError as exc:
            others = (other.file.path for other in group if other is not each)
            yield _left(each.file.path, exc)
            yield from (_left(path, f"it belongs with {each.file.path}") for path in others)
            return
    # Headers go first: what a kill then leaves is no broken recording, which `pack` would fail on.
    for each in sorted(group, key=lambda each: not is_header_name(each.file.path)):
        try:
            _delete(Path(each.file.path), each.file.state)
        except (EcgzError, OSError) as exc:
            yield _left(each.file.path, exc)
        else:
            yield Outcome(each.file.path, "done", (each.holder,), reason="deleted")


def _outside(source: Snapshot) -> dict[str, str]:
    """The places that lie behind a link to a folder outside the source, each with that link."""
    links, followed = dict[str, str](), set(source.tree.followed)
    for folder in source.tree.folders:
        if folder.parent and (folder.parent.place in links or folder.path in followed):
            links[folder.place] = links.get(folder.parent.place, folder.path)
    return links


def delete_files(source: Snapshot, proven: Iterable[Proven]) -> Iterator[Outcome]:
    """Delete a source's files. As with `rm -r`, those behind a link are not its own."""
    outside, groups = _outside(source), dict[str, list[Proven]]()
    for each in proven:
        if each.file.name.rpartition("/")[0] in outside:
            yield Outcome(each.file.path, "done", (each.holder,))
        else:
            groups.setdefault(each.holder, []).append(each)
    for group in groups.values():
        with locked(Path(group[0].file.path).parent):  # another run may be deleting the same files
            outcomes = list(_delete_together(group))
        yield from outcomes


def delete_folders(source: Snapshot, prefix: str, restored: Collection[str]) -> None:
    """Delete the links to folders, and the empty folders that the vault restores. The source's own stays."""
    outside = _outside(source)
    for folder in reversed(source.tree.folders):
        path = Path(folder.path)
        with suppress(OSError):  # it is not empty, which `leftovers` reports
            if outside.get(folder.place) == folder.path and path.is_symlink():
                path.unlink()
            elif folder.parent and folder.place not in outside and joined(prefix, folder.place) in restored:
                path.rmdir()


def leftovers(source: Snapshot, named: Collection[str]) -> Iterator[Outcome]:
    """A failure for whatever is in the source now, unless it has been `named` already."""
    if os.path.lexists(source.label):
        now = Snapshot(source.label)
        for path in (*(file.path for file in now.files), *(problem.input for problem in now.tree.problems)):
            if path not in named:
                yield _left(path, "it arrived after the proof", "new")
