"""packs.md: python -m spec.reference.pack PACK_OR_FOLDER OUTPUT"""

import os
import struct
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from . import RefusedError, decode
from .notation import require

FILE, RECORD, KEPT_ARCHIVE, EXTRA_RECORD, FOLDER, LINK, CATALOGUE, NEWER_VERSION = range(8)
OWN_FIELD, SUCCESSION_FIELD = 0x5A45, 0x5A56
UTF8_FLAG = 1 << 11


class Facts(NamedTuple):
    time: int
    kind: int
    version: int
    origins: list[tuple[bytes, int, int, int, bytes]]  # each with the folder first


def extra_field(member: zipfile.ZipInfo, wanted: int) -> bytes:
    extra = member.extra
    while extra:
        identifier, size = struct.unpack_from("<HH", extra)
        if identifier == wanted:
            return extra[4 : 4 + size]
        extra = extra[4 + size :]
    raise RefusedError(f"{member.filename!r} was not written by ecgz: use unzip")


def name_of(member: zipfile.ZipInfo) -> bytes:
    return member.orig_filename.encode("utf-8" if member.flag_bits & UTF8_FLAG else "cp437")


def facts_of(member: zipfile.ZipInfo) -> Facts:
    time, kind = struct.unpack("<qB", extra_field(member, OWN_FIELD))
    folder, _, last = name_of(member).rpartition(b"/")
    if kind != NEWER_VERSION:
        return Facts(time, kind, 1, [(folder, member.file_size, member.CRC, time, last)])
    field, origins = extra_field(member, SUCCESSION_FIELD), []
    (kind, version), rest = struct.unpack_from("<BI", field), field[5:]
    while rest:
        size, crc, first_time, length = struct.unpack_from("<QIqH", rest)
        origins.append((folder, size, crc, first_time, rest[22 : 22 + length]))
        rest = rest[22 + length :]
    require(bool(origins) and kind not in (FOLDER, CATALOGUE), f"{member.filename!r} supersedes wrongly")
    return Facts(time, kind, version, origins)


def current_members(packs: list[Path]) -> Iterator[tuple[zipfile.ZipFile, zipfile.ZipInfo, Facts]]:
    newest: dict[tuple, int] = {}
    for pack in packs:
        with zipfile.ZipFile(pack) as members:
            for facts in map(facts_of, members.infolist()):
                for origin in facts.origins:
                    newest[origin] = max(newest.get(origin, 0), facts.version)
    for pack in packs:
        with zipfile.ZipFile(pack) as members:
            for member in members.infolist():
                if (facts := facts_of(member)).version == newest[facts.origins[0]]:
                    yield members, member, facts


def path_of(member: zipfile.ZipInfo, folder: Path) -> Path:
    name = os.fsdecode(name_of(member))
    parts = name.removesuffix("/").split("/")
    require(not {"", ".", ".."} & set(parts) and "\0" not in name, f"the name {name!r} is unsafe")
    path = folder.joinpath(*parts)
    require(path.parent.resolve().is_relative_to(folder.resolve()), f"{name!r} is behind a link")
    return path


def set_attributes(path: Path, mode: int, time: int) -> None:
    os.utime(path, ns=(time, time))
    path.chmod(mode & 0o777)


def write(path: Path, content: bytes, attributes: tuple[int, int] | None) -> None:
    if path.is_file() and path.read_bytes() == content:  # two recordings shared it
        return
    with path.open("xb") as file:
        file.write(content)
    if attributes:
        set_attributes(path, *attributes)


def restore(packs: Path, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    links, folders = [], []
    paths = sorted(packs.glob("*.zip")) if packs.is_dir() else [packs]
    for members, member, (time, kind, *_) in current_members(paths):
        path = path_of(member, folder)
        require(kind <= CATALOGUE, f"a member of kind {kind} needs a newer reader")
        require(member.file_size <= 2**20 + 200 * member.compress_size, "a member expands too far")
        mode, content = member.external_attr >> 16, members.read(member)
        if kind in (FILE, KEPT_ARCHIVE):
            write(path, content, (mode, time))
        elif kind == RECORD:
            archive = decode(content)
            for name, data in dict(archive.rebuilt.files).items():
                write(path.with_name(name), data, archive.attributes.get(name))
        elif kind == FOLDER:
            path.mkdir(exist_ok=True)
            folders.append((path, mode, time))
        elif kind == LINK:
            links.append((member, os.fsdecode(content)))
    for member, target in links:
        path_of(member, folder).symlink_to(target)
    for path, mode, time in reversed(folders):
        set_attributes(path, mode, time)


if __name__ == "__main__":
    try:
        restore(*map(Path, sys.argv[1:3]))
    except (RefusedError, OSError, struct.error, zipfile.BadZipFile) as error:
        sys.exit(f"{sys.argv[1]}: {error}")
