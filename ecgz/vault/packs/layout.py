"""The records of a pack's ZIP64 container, to and from bytes.

`zipfile` holds an object for each member, gives up on the first damaged entry, and cannot read without the
directory. A pack has a million members and must survive damage, so its few records are laid out here.
"""

import stat
import time
import zlib
from collections.abc import Sequence
from enum import IntEnum
from struct import Struct
from typing import NamedTuple

STORED, DEFLATED = 0, 8
LOCAL_MAGIC, CENTRAL_MAGIC, END_MAGIC = b"PK\3\4", b"PK\1\2", b"PK\5\6"
END64_MAGIC, LOCATOR_MAGIC = b"PK\6\6", b"PK\6\7"
COMMENT_START = b"ecgz pack 1 "  # followed by the directory's CRC-32 in hexadecimal
COMMENT_BYTES = len(COMMENT_START) + 8

LOCAL = Struct("<4s5H3I2H")
CENTRAL = Struct("<4s6H3I5H2I")
END64 = Struct("<4sQ2H2I4Q")
LOCATOR = Struct("<4sIQI")
END = Struct("<4s4H2IH")
END_BYTES = END64.size + LOCATOR.size + END.size + COMMENT_BYTES

_FIELD = Struct("<2H")  # an extra field's identifier and length
_ZIP64_ID, _UNIX_TIME_ID, _OWN_ID, _SUCCESSION_ID = 0x0001, 0x5455, 0x5A45, 0x5A56
_SUCCESSION = Struct("<BI")  # the true kind and the version; the origins follow
_ORIGIN = Struct("<QIqH")  # the name follows
_MOST_SUCCESSION_BYTES = 1 << 15
_UNIX_TIME = Struct("<BI")
_OWN = Struct("<qB")  # the time in nanoseconds, and the kind
_OWN_LOCAL = Struct("<qBHQ")  # also the permissions and the header's offset; its CRC-32 follows
_PLACE = Struct("<10xH8xI4x2H10xI")  # of a directory entry: method, stored size, two lengths and the offset
_CRC_RESIDUE = 0x2144DF1C  # the CRC-32 of any bytes that end in their own
_FULL16, _FULL32 = 0xFFFF, 0xFFFF_FFFF  # a field with this value has its true one in a ZIP64 record
_VERSION, _UNIX = 45, 3
_ENCRYPTED_FLAG, _UTF8_FLAG, _DOS_FOLDER = 1, 1 << 11, 0x10
_DOS_TIMES = range(315_532_800, 4_354_819_200)  # 1980 to 2107
_HEADER_BYTES = 100  # without the name
_FREE_BYTES, _EXPANSION = 1 << 20, 200


class Kind(IntEnum):
    FILE = 0
    RECORD = 1  # an archive that stands for the files that it restores
    KEPT_ARCHIVE = 2  # an archive that was a file of the tree, and comes back as that
    EXTRA_RECORD = 3  # an archive whose source files are members too, and come back from those
    FOLDER = 4
    LINK = 5
    CATALOGUE = 6


NEWER_VERSION = 7  # stored in place of the kind, so that no older release takes a stale member for current
ALL_KINDS = frozenset(range(256))  # those of later releases too
RECORD_KINDS = frozenset({Kind.RECORD, Kind.KEPT_ARCHIVE, Kind.EXTRA_RECORD})
_FILE_TYPES: dict[int, int] = {Kind.FOLDER: stat.S_IFDIR, Kind.LINK: stat.S_IFLNK}


class Origin(NamedTuple):
    """The marks of a member's first version."""

    size: int
    crc: int
    mtime_ns: int
    name: str  # in the member's folder


class Entry(NamedTuple):
    """What the directory says of one member."""

    name: str  # with slashes, and none at a folder's end
    kind: int
    mode: int  # the nine permission bits
    mtime_ns: int
    offset: int = 0  # of the local header
    method: int = STORED
    crc: int = 0
    size: int = 0
    stored_size: int = 0
    version: int = 1
    origins: tuple[Origin, ...] = ()  # if it supersedes other members


def most_inflated(stored_size: int) -> int:
    """The most bytes that a member may expand to, so that a small pack cannot fill a disk."""
    return _FREE_BYTES + _EXPANSION * stored_size


def decoded_name(name: bytes) -> str:
    return name.decode("utf-8", "surrogateescape")


def _field(identifier: int, data: bytes) -> bytes:
    return _FIELD.pack(identifier, len(data)) + data


def _wide(*values: int) -> bytes:
    return _field(_ZIP64_ID, b"".join(value.to_bytes(8, "little") for value in values)) if values else b""


def succession_field(entry: Entry) -> bytes:
    """The extra field of a member that supersedes others, and nothing for any other member."""
    if not entry.origins:
        return b""
    data = _SUCCESSION.pack(entry.kind, entry.version)
    for size, crc, mtime_ns, name in entry.origins:
        encoded = name.encode("utf-8", "surrogateescape")
        data += _ORIGIN.pack(size, crc, mtime_ns, len(encoded)) + encoded
    return _field(_SUCCESSION_ID, data)


def _with_succession(entry: Entry, fields: dict[int, bytes]) -> Entry:
    """Fill in what a newer version supersedes. If the field is malformed, the kind stays an unknown one."""
    if entry.kind != NEWER_VERSION:
        return entry
    data, position, origins = fields.get(_SUCCESSION_ID, b""), _SUCCESSION.size, []
    while position + _ORIGIN.size <= len(data) <= _MOST_SUCCESSION_BYTES:
        size, crc, mtime_ns, name_size = _ORIGIN.unpack_from(data, position)
        position += _ORIGIN.size + name_size
        origins.append(Origin(size, crc, mtime_ns, decoded_name(data[position - name_size : position])))
    if not origins or position != len(data) or data[0] in (Kind.FOLDER, Kind.CATALOGUE):
        return entry
    kind, version = _SUCCESSION.unpack_from(data)
    return entry._replace(kind=kind, version=version, origins=tuple(origins))


def _stored_kind(entry: Entry) -> int:
    return NEWER_VERSION if entry.origins else entry.kind


def _common(entry: Entry, wide: bytes) -> tuple[tuple[int, ...], bytes, bytes]:
    """The numbers, the name and the first extra fields, which both headers of a member have."""
    name = (f"{entry.name}/" if entry.kind == Kind.FOLDER else entry.name).encode("utf-8", "surrogateescape")
    flags = _UTF8_FLAG if name.decode("utf-8", "ignore").encode() == name else 0
    seconds = entry.mtime_ns // 10**9
    year, month, day, hour, minute, second = time.gmtime(min(max(seconds, _DOS_TIMES[0]), _DOS_TIMES[-1]))[:6]
    clock, date = (hour << 11) | (minute << 5) | (second // 2), ((year - 1980) << 9) | (month << 5) | day
    sizes = (_FULL32, _FULL32) if entry.size >= _FULL32 else (entry.stored_size, entry.size)
    unix_time = _field(_UNIX_TIME_ID, _UNIX_TIME.pack(1, min(max(seconds, 0), _FULL32)))
    extra = wide + unix_time + succession_field(entry)
    return (_VERSION, flags, entry.method, clock, date, entry.crc, *sizes, len(name)), name, extra


def _wide_sizes(entry: Entry) -> tuple[int, ...]:
    return (entry.size, entry.stored_size) if entry.size >= _FULL32 else ()


def local_header(entry: Entry) -> bytes:
    numbers, name, extra = _common(entry, _wide(*_wide_sizes(entry)))
    own = _OWN_LOCAL.pack(entry.mtime_ns, _stored_kind(entry), entry.mode, entry.offset)
    extra += _FIELD.pack(_OWN_ID, len(own) + 4) + own
    header = LOCAL.pack(LOCAL_MAGIC, *numbers, len(extra) + 4) + name + extra
    return header + zlib.crc32(header).to_bytes(4, "little")


def central_header(entry: Entry) -> bytes:
    """A member's directory entry. Its last byte is the kind, so that records are listed without parsing."""
    wide_offset = [entry.offset] if entry.offset >= _FULL32 else []
    wide = _wide(*_wide_sizes(entry), *wide_offset)
    numbers, name, extra = _common(entry, wide)
    extra += _field(_OWN_ID, _OWN.pack(entry.mtime_ns, _stored_kind(entry)))
    mode = _FILE_TYPES.get(entry.kind, stat.S_IFREG) | entry.mode
    attributes = (mode << 16) | (_DOS_FOLDER if entry.kind == Kind.FOLDER else 0)
    rest = len(extra), 0, 0, 0, attributes, min(entry.offset, _FULL32)
    return CENTRAL.pack(CENTRAL_MAGIC, (_UNIX << 8) | _VERSION, *numbers, *rest) + name + extra


def end_records(count: int, offset: int, directory: bytes | bytearray) -> bytes:
    """Return what follows a directory of `count` entries that starts at `offset`."""
    size, counts = len(directory), [min(count, _FULL16)] * 2
    versions = (_UNIX << 8) | _VERSION, _VERSION
    return (
        END64.pack(END64_MAGIC, END64.size - 12, *versions, 0, 0, count, count, size, offset)
        + LOCATOR.pack(LOCATOR_MAGIC, 0, offset + size, 1)
        + END.pack(END_MAGIC, 0, 0, *counts, min(size, _FULL32), min(offset, _FULL32), COMMENT_BYTES)
        + COMMENT_START
        + b"%08x" % zlib.crc32(directory)
    )


def _fields(extra: bytes) -> dict[int, bytes]:
    fields, position, last = {}, 0, len(extra) - _FIELD.size
    while position <= last:
        identifier, size = _FIELD.unpack_from(extra, position)
        position += _FIELD.size + size
        fields[identifier] = extra[position - size : position]
    return fields


def _widened(fields: dict[int, bytes], *values: int) -> Sequence[int]:
    if _FULL32 not in values:
        return values
    wide = fields.get(_ZIP64_ID, b"")
    true = (int.from_bytes(wide[at : at + 8], "little") for at in range(0, len(wide), 8))
    return [next(true, value) if value == _FULL32 else value for value in values]


def _foreign_time(fields: dict[int, bytes], clock: int, date: int) -> int:
    """The time in nanoseconds of a member that another program wrote."""
    if len(unix_time := fields.get(_UNIX_TIME_ID, b"")) >= _UNIX_TIME.size and unix_time[0] & 1:
        return int(_UNIX_TIME.unpack_from(unix_time)[1]) * 10**9
    day = 1980 + (date >> 9), (date >> 5) & 15, date & 31
    return int(time.mktime((*day, clock >> 11, (clock >> 5) & 63, 2 * (clock & 31), 0, 0, -1))) * 10**9


def _foreign_kind(name: str, mode: int) -> Kind:
    if name.endswith("/"):
        return Kind.FOLDER
    if stat.S_ISLNK(mode):
        return Kind.LINK
    is_archive = name.lower().endswith(".ecgz") and not name.rpartition("/")[2].startswith("._")
    return Kind.RECORD if is_archive else Kind.FILE


def parse_central(directory: bytes, position: int) -> Entry:
    """The entry that starts here. An encrypted member gets a method that nothing reads."""
    _, made, _, flags, method, clock, date, crc, *numbers = CENTRAL.unpack_from(directory, position)
    stored_size, size, name_size, extra_size, _, _, _, attributes, offset = numbers
    name_end = position + CENTRAL.size + name_size
    name = decoded_name(directory[name_end - name_size : name_end])
    fields = _fields(directory[name_end : name_end + extra_size])
    size, stored_size, offset = _widened(fields, size, stored_size, offset)
    mode = attributes >> 16 if made >> 8 == _UNIX else 0
    if len(own := fields.get(_OWN_ID, b"")) == _OWN.size:
        mtime_ns, kind = _OWN.unpack(own)
    else:
        mtime_ns, kind = _foreign_time(fields, clock, date), _foreign_kind(name, mode)
        mode = mode or (0o700 if kind == Kind.FOLDER else 0o600)
    method = -1 if flags & _ENCRYPTED_FLAG else method
    facts = kind, mode & 0o777, mtime_ns, offset, method, crc, size, stored_size
    return _with_succession(Entry(name.removesuffix("/"), *facts), fields)


def local_header_size(start: bytes) -> int | None:
    """A local header's size, from its fixed part; None if that is no local header."""
    if len(start) < LOCAL.size or not start.startswith(LOCAL_MAGIC):
        return None
    return LOCAL.size + int(sum(LOCAL.unpack_from(start)[-2:]))


def most_header_bytes(entry: Entry) -> int:
    """An upper bound on a member's local header."""
    return _HEADER_BYTES + 4 * len(entry.name) + len(succession_field(entry))


def data_after_header(member: bytes, entry: Entry) -> bytes | None:
    """The stored bytes that follow a local header, if it is intact and is this entry's."""
    if len(member) < LOCAL.size:
        return None
    magic, _, _, _, _, _, crc, _, _, name_size, extra_size = LOCAL.unpack_from(member)
    start = LOCAL.size + name_size + extra_size
    if magic != LOCAL_MAGIC or crc != entry.crc or len(member) < start + entry.stored_size:
        return None
    name = member[LOCAL.size : LOCAL.size + name_size]
    mtime_ns = _OWN.unpack_from(member, start - 4 - _OWN_LOCAL.size)[0]
    if mtime_ns != entry.mtime_ns or decoded_name(name) != entry.name:
        return None
    is_intact = zlib.crc32(member[: start - 4]).to_bytes(4, "little") == member[start - 4 : start]
    return member[start : start + entry.stored_size] if is_intact else None


def small_extent(directory: bytes, position: int, most: int) -> tuple[int, int]:
    """The offset and size of bytes that hold a directory entry's member; none if it is large or unusual."""
    method, size, name_size, extra_size, offset = _PLACE.unpack_from(directory, position)
    if method != STORED or size > most:
        return 0, 0
    if offset == _FULL32:
        offset = parse_central(directory, position).offset
    return offset, LOCAL.size + name_size + extra_size + _OWN_LOCAL.size + size


def small_member(member: bytes, directory: bytes, position: int) -> bytes:
    """The content in the bytes of `small_extent`, or none if their header is not the entry's.

    It compares the two headers as bytes, since parsing them would take a tenth of a batch's time.
    """
    _, size, name_size, extra_size, _ = _PLACE.unpack_from(directory, position)
    name_end = position + CENTRAL.size + name_size
    shared = directory[position + 6 : position + 30]  # from the version that is needed to the name's size
    if member[:28] != LOCAL_MAGIC + shared or len(member) < LOCAL.size:
        return b""
    start, end = LOCAL.size + name_size + (member[28] | member[29] << 8), name_end + extra_size
    is_same = (
        member.startswith(directory[name_end - name_size : name_end], LOCAL.size)
        and member.startswith(directory[end - _OWN.size : end], start - 4 - _OWN_LOCAL.size)
        and zlib.crc32(member[:start]) == _CRC_RESIDUE
    )
    return member[start : start + size] if is_same and len(member) >= start + size else b""


def parse_local(header: bytes) -> Entry | None:
    """The entry of a local header, if ecgz wrote it and it is intact."""
    _, _, _, method, _, _, crc, stored_size, size, name_size, _ = LOCAL.unpack_from(header)
    fields = _fields(header[LOCAL.size + name_size :])
    if len(own := fields.get(_OWN_ID, b"")) != _OWN_LOCAL.size + 4:
        return None
    mtime_ns, kind, mode, offset = _OWN_LOCAL.unpack_from(own)
    name = decoded_name(header[LOCAL.size : LOCAL.size + name_size]).removesuffix("/")
    size, stored_size = _widened(fields, size, stored_size)
    entry = Entry(name, kind, mode & 0o777, mtime_ns, offset, method, crc, size, stored_size)
    entry = _with_succession(entry, fields)
    return entry if stored_size < 1 << 64 and size < 1 << 64 and local_header(entry) == header else None
