"""The SHA-256 of each file that a vault's member really decodes to, and of files on disk."""

import hashlib
from collections.abc import Iterable
from contextlib import closing, suppress
from typing import NamedTuple

from ecgz.errors import EcgzError, naming
from ecgz.formats.packing.frames import restore
from ecgz.quality.bounds import Bounds
from ecgz.store.digest import Digest
from ecgz.system.locations import open_storage
from ecgz.vault.batch.decoding import check_packed
from ecgz.vault.batch.walking import joined
from ecgz.vault.members import Member
from ecgz.vault.packs.extracting import link_target
from ecgz.vault.packs.layout import Kind

_STEP = 1 << 20


class Copy(NamedTuple):
    """A file that the vault can give."""

    holder: str  # the label of the archive or member
    content: bytes | str | None  # its SHA-256, or a link's target; None if the holder is damaged
    fidelity: str = "lossless"
    bounds: str = ""
    is_indirect: bool = False  # it is in an archive that decoding the pack leaves undecoded


def sha256_of(parts: Iterable[bytes]) -> bytes:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return digest.digest()


def _decode_into(copies: dict[str, Copy], member: Member, threads: int) -> None:
    """Enter a record's files with their hashes. If decoding fails, they stay entered as damaged."""
    with closing(member.reader(threads)) as reader, naming(reader.label):
        if all(file.is_annotation for file in reader.files):  # then decoding exports, and restores no file
            reader.require_intact()
            return
        report, digest, names = (
            reader.report(),
            Digest(),
            [joined(member.place, f.name) for f in reader.files],
        )
        bounds = Bounds(**report.bounds).note() if report.lossy else ""
        copy = Copy(member.label, None, report.fidelity, bounds, member.kind != Kind.RECORD)
        copies |= dict.fromkeys(names, copy)
        read = reader.in_order(copy=False)
        hashes = [sha256_of(digest.passing(restore(file, read))) for file in reader.files]
        reader.require_intact(digest.finish(reader.record, reader.files, read, reader.embedded))
    copies |= {name: copy._replace(content=sha256) for name, sha256 in zip(names, hashes, strict=True)}


def copies_in(threads: int, member: Member) -> tuple[dict[str, Copy], str | None]:
    """Return what a member restores, by path in the tree, and the error if it is damaged."""
    copies: dict[str, Copy] = {}
    try:
        if member.kind in (Kind.RECORD, Kind.EXTRA_RECORD):
            _decode_into(copies, member, threads)
        elif member.kind == Kind.KEPT_ARCHIVE:
            with suppress(EcgzError):  # if it was damaged in the tree, it is restored just so
                _decode_into(copies, member, threads)
        if member.kind in (Kind.FILE, Kind.KEPT_ARCHIVE, Kind.LINK):
            file, entry = member.packed
            copies[member.path] = Copy(member.label, None)
            content = link_target(file, entry) if entry.kind == Kind.LINK else sha256_of(file.chunks(entry))
            copies[member.path] = Copy(member.label, content)
        check_packed(member)
    except EcgzError as exc:
        return {name: copy._replace(content=None) for name, copy in copies.items()}, str(exc)
    return copies, None


def hash_file(name: str) -> bytes:
    with closing(open_storage(name)) as storage:
        return sha256_of(storage.read(offset, _STEP) for offset in range(0, storage.size, _STEP))
