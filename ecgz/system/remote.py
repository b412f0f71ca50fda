"""Files behind fsspec URLs. Only calls that take a name as it is are used, as others read it as a pattern."""

import errno
import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

from ecgz.system.storage import Storage

_OBJECT_STORES = {"s3", "s3a", "gs", "gcs", "abfs", "abfss", "az", "oss", "oci", "swift", "memory"}
_CHANGE_MARKS = ("ETag", "etag", "LastModified", "last_modified", "updated", "mtime", "created")
_NOT_FOUND = (404, 410)
_STEP = 1 << 20


def cause_of(exc: BaseException) -> str:
    """Return what went wrong, in a few words. fsspec calls every failure of a web server a missing file."""
    if isinstance(exc, FileNotFoundError):
        if "bucket does not exist" in str(exc):
            return "no such bucket"
        hidden = exc.__cause__
        if hidden is None or not (type(hidden).__module__.startswith("aiohttp") or _is_timeout(hidden)):
            return "no such file"
        exc = hidden
    if isinstance(status := getattr(exc, "status", None), int):
        answer = f"the server answers {status} {getattr(exc, 'message', '')}".strip()
        return "no such file" if status in _NOT_FOUND else answer
    if _is_timeout(exc):
        return "the server does not answer in time"
    return getattr(exc, "strerror", None) or str(exc) or type(exc).__name__


def _is_timeout(exc: BaseException) -> bool:
    return isinstance(exc, TimeoutError)


def _stamp(info: dict[str, Any]) -> str:
    """Return what changes when a remote file does; empty if the store tells nothing of the kind."""
    mark = next((info[key] for key in _CHANGE_MARKS if info.get(key)), None)
    return "" if mark is None else f"{info.get('size')} {mark}"


class Place(NamedTuple):
    """A path in one of fsspec's file systems."""

    system: Any
    path: str

    @classmethod
    def of(cls, url: str) -> Self:
        from fsspec.core import url_to_fs

        system, path = url_to_fs(url)
        system.invalidate_cache(path)  # another process may have written since it was listed
        return cls(system, path)

    @property
    def _protocols(self) -> set[str]:
        protocol = self.system.protocol
        return {protocol} if isinstance(protocol, str) else set(protocol)

    @property
    def _is_object_store(self) -> bool:
        """Tell whether it has no real folders and no rename, and shows a file only once it is whole."""
        from fsspec import AbstractFileSystem

        return bool(self._protocols & _OBJECT_STORES) or type(self.system).mv is AbstractFileSystem.mv

    def local_path(self) -> Path | None:
        return Path(self.path) if "file" in self._protocols else None

    def exists(self) -> bool:
        return bool(self.system.exists(self.path))

    def is_folder(self) -> bool:
        with suppress(PermissionError):  # the right to list is not needed for reading or writing a file
            return bool(self.system.isdir(self.path))
        return False

    def files_below(self) -> list[str]:
        folder = self.path.rstrip("/")
        paths = (path.removeprefix(folder).removeprefix("/") for path in self.system.find(folder))
        return sorted(path for path in paths if path and not path.endswith("/"))  # or it marks a folder

    def names_beside(self) -> list[str]:
        paths = self.system.ls(self.path.rpartition("/")[0], detail=False)
        return [path.rpartition("/")[2] for path in paths]

    def duplicate_or_move(self, new_path: str) -> None:
        (self.system.cp_file if self._is_object_store else self.system.mv)(self.path, new_path)

    def stamp(self) -> str:
        return _stamp(self.system.info(self.path))

    def stamps_below(self) -> dict[str, str]:
        folder = self.path.rstrip("/")
        found = self.system.find(folder, detail=True)
        return {path.removeprefix(folder).removeprefix("/"): _stamp(info) for path, info in found.items()}

    def storage(self) -> Storage:
        info = self.system.info(self.path)
        if info.get("type") == "directory":
            raise IsADirectoryError(errno.EISDIR, "is a folder")
        if (size := info.get("size")) is None:
            return Storage.of_bytes(self.system.cat_file(self.path))
        whole: list[bytes] = []  # from a server that ignores ranges

        def read(offset: int, count: int) -> bytes:
            stop, parts = min(size, offset + count), []
            position = offset
            while position < stop and not whole:  # a server may answer with less than was asked for
                part: bytes = self.system.cat_file(self.path, start=position, end=stop)
                if len(part) == size:
                    whole.append(part)
                elif not 0 < len(part) <= stop - position:
                    raise OSError(f"the server sends {len(part)} bytes when asked for {stop - position}")
                parts.append(part)
                position += len(part)
            return whole[0][offset:stop] if whole else b"".join(parts)

        return Storage(size, read)

    def create(self, force: bool) -> IO[bytes]:
        """A new file. An object store gets no folders, since making one can make a bucket."""
        if not self._is_object_store:
            self.system.makedirs(self.path.rpartition("/")[0], exist_ok=True)
        elif not force:
            with suppress(ValueError, NotImplementedError):  # not every store can refuse a name that is taken
                exclusive: IO[bytes] = self.system.open(self.path, "xb")
                return exclusive
        file: IO[bytes] = self.system.open(self.path, "wb")
        return file

    def upload(self, file: IO[bytes], force: bool) -> None:
        """Make the file appear whole or not at all. FileExistsError tells that another came first."""
        if self._is_object_store:
            self._require_free(force)
            try:
                self._send(file, force)
            except OSError as exc:
                if force or "not implemented" not in str(exc).lower():  # some stores have no conditional put
                    raise
                file.seek(0)
                self._send(file, force=True)
            return
        partial = self._replace(path=f"{self.path.rpartition('/')[0]}/.ecgz-{os.urandom(6).hex()}.part")
        try:
            partial._send(file, force)
            self._require_free(force)
            self.system.mv(partial.path, self.path)
        except BaseException:
            with suppress(Exception):
                self.system.rm_file(partial.path)
            raise

    def _require_free(self, force: bool) -> None:
        self.system.invalidate_cache(self.path)
        if not force and self.exists():
            raise FileExistsError(self.path)

    def _send(self, file: IO[bytes], force: bool) -> None:
        remote: Any = self.create(force)
        try:
            shutil.copyfileobj(file, remote, _STEP)
            remote.close()
        except BaseException:
            with suppress(Exception):
                remote.discard()
            with suppress(AttributeError):
                remote.closed = True  # or collecting it would commit the part that was sent
            raise
