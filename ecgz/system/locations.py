"""The places where an archive can be: a path, a URL, bytes or a binary file."""

import io
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeAlias

from ecgz.errors import EcgzError, InputError, MissingExtraError, OptionError, OutputError
from ecgz.system import remote
from ecgz.system.outputs import exists_already, require_free, staged_file, sync_folder, unlink, writing_to
from ecgz.system.storage import Storage, StorageFile, write_all

Target: TypeAlias = str | os.PathLike[str] | IO[bytes]
Location: TypeAlias = Target | StorageFile | bytes | bytearray | memoryview

PATH_TYPES = (str, os.PathLike)

_URL = re.compile(r"[a-z][a-z0-9+.-]+(::|://)", re.IGNORECASE)
# A password, and a query. Outside the web, a question mark with no value after it is part of a name.
_SECRETS = re.compile(r"(?<=://)[^/@]*@|\?[^/]*=.*")
_WEB = re.compile(r"(?:^|::)https?://", re.IGNORECASE)
_MOST_IN_MEMORY, _STEP = 1 << 26, 1 << 20


def is_url(location: object) -> bool:
    return isinstance(location, str) and "://" in location and bool(_URL.match(location))


def _is_web(url: str) -> bool:
    return bool(_WEB.search(url))


def local_path(location: object) -> Path | None:
    return Path(location) if isinstance(location, PATH_TYPES) and not is_url(location) else None


def require_local(output: object) -> None:
    if local_path(output) is None:
        raise OptionError(f"{label_of(output)}: the output of decoding must be a local path")


def is_folder(location: object) -> bool:
    """Tell whether an output is an existing folder, or is spelt as one."""
    if isinstance(location, str) and location.endswith(("/", os.sep)):
        return True
    path = local_path(location)
    return path is not None and os.path.isdir(path)  # noqa: PTH112 (Path.is_dir can raise)


def label_of(location: object) -> str:
    """A name for messages. A URL's password and query stay out of them."""
    if type(location) is bytes:
        return "<bytes>"
    if isinstance(location, str) and is_url(location):
        return _SECRETS.sub("", location.partition("?")[0] if _is_web(location) else location)
    if isinstance(location, PATH_TYPES):
        return os.fspath(location)
    name = getattr(location, "name", None)
    return name if isinstance(name, str) else f"<{type(location).__name__}>"


@contextmanager
def _failing_as(error: type[EcgzError], location: object) -> Iterator[None]:
    """Turn whatever a storage back end or a caller's file object raises into `error`."""
    try:
        yield
    except (EcgzError, MemoryError):
        raise
    except ImportError as exc:
        hint = 'run pip install ".[remote]" in a checkout of ecgz' if exc.name == "fsspec" else exc
        raise MissingExtraError(f"{label_of(location)}: a package is missing for this URL: {hint}") from exc
    except Exception as exc:
        raise error(f"{label_of(location)}: {_SECRETS.sub('', remote.cause_of(exc))}") from exc


def rewindable(file: Any) -> Any:
    """A binary file itself, or if it is a pipe, a copy of it that can be read more than once."""
    if isinstance(file, io.TextIOBase):
        raise InputError(f"{label_of(file)}: the file must be opened in binary mode")
    with _failing_as(InputError, file):
        with suppress(AttributeError):  # a member of a streamed tar file cannot even say that it cannot seek
            if hasattr(file, "seek") and getattr(file, "seekable", lambda: True)():
                return file
        copy = tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY)  # noqa: SIM115 (closed with its reader)
        try:
            shutil.copyfileobj(file, copy, _STEP)
        except BaseException:
            copy.close()
            raise
        storage = Storage.of_file(copy)
        weakref.finalize(storage.read, copy.close)
        return StorageFile(storage, label_of(file))


def _storage(location: Location) -> Storage:
    if isinstance(location, bytes | bytearray | memoryview):
        return Storage.of_bytes(bytes(location))
    if is_url(location):
        return remote.Place.of(str(location)).storage()
    if path := local_path(location):
        return Storage.of_path(path) if path.is_file() else Storage.of_bytes(path.read_bytes())
    if not hasattr(location, "read"):
        raise InputError(
            f"an archive is a path, a URL, bytes or a binary file, not {type(location).__name__}"
        )
    file = rewindable(location)
    return file.storage if isinstance(file, StorageFile) else Storage.of_file(file)


def open_storage(location: Location) -> Storage:
    if isinstance(location, StorageFile):
        return location.storage
    if isinstance(location, bytes):  # reading them cannot fail
        return Storage.of_bytes(location)
    with _failing_as(InputError, location):
        storage = _storage(location)

    def read(offset: int, count: int) -> bytes:
        try:
            return storage.read(offset, count)
        except Exception:  # entering the context for every read would take as long as the read
            with _failing_as(InputError, location):
                raise

    return Storage(storage.size, read, storage.close)


def files_below(url: str) -> list[str]:
    """The paths of the files in a remote folder, at every depth, relative to it."""
    with _failing_as(InputError, url):
        return remote.Place.of(url).files_below()


def names_beside(name: str) -> list[str]:
    """The names in the folder that a file is in, or would be in."""
    with _failing_as(InputError, name):
        if is_url(name):
            return remote.Place.of(name).names_beside()
        return [path.name for path in Path(name).parent.iterdir()]


def duplicate_or_move(name: str, new_name: str) -> None:
    """Make a file available under a new name. It loses the old one unless a whole copy appears at once."""
    with _failing_as(OutputError, new_name):
        if (path := path_behind(name)) and (new_path := path_behind(new_name)):
            try:
                os.link(path, new_path, follow_symlinks=False)
            except (OSError, NotImplementedError):
                require_free(new_path, False)
                path.rename(new_path)
            sync_folder(path.parent)
        else:
            remote.Place.of(name).duplicate_or_move(remote.Place.of(new_name).path)


def remove_file(name: str) -> None:
    with _failing_as(OutputError, name), suppress(FileNotFoundError):
        if path := path_behind(name):
            unlink(path)
        else:
            place = remote.Place.of(name)
            place.system.rm_file(place.path)


def stamp_of(name: str) -> str:
    """A text that changes whenever a file does. It is empty if there is no such file, or no telling."""
    if is_url(name):
        with suppress(EcgzError), _failing_as(InputError, name):
            return remote.Place.of(name).stamp()
    else:
        with suppress(OSError):
            status = os.stat(name)  # noqa: PTH116 (many times faster)
            return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"
    return ""


def stamps_below(url: str) -> dict[str, str]:
    """The stamp of each file of `files_below`, from one listing."""
    with _failing_as(InputError, url):
        return remote.Place.of(url).stamps_below()


def is_remote_folder(url: str) -> bool:
    """Tell whether a URL is a folder.

    One with an archive's or a pack's ending is not, which saves a request.
    """
    if label_of(url).lower().endswith((".ecgz", ".zip")) or _is_web(url):
        return False
    with suppress(Exception):  # opening it will tell what is wrong
        return url.endswith("/") or remote.Place.of(url).is_folder()
    return False


def exists(target: str) -> bool:
    if not is_url(target):
        return os.path.lexists(target)
    with _failing_as(OutputError, target):
        return remote.Place.of(target).exists()


def path_behind(location: object) -> Path | None:
    """The local path, also of a file:// URL."""
    if not is_url(location):
        return local_path(location)
    with _failing_as(OutputError, location):
        return remote.Place.of(str(location)).local_path()


def require_distinct(source: object, target: object) -> None:
    """Refuse an output that is the input, where either is a URL."""
    if (is_url(source) or is_url(target)) and isinstance(source, str | os.PathLike):
        first, second = path_behind(source), path_behind(target)
        with suppress(OSError):
            if first.samefile(second) if first and second else source == target:
                raise OutputError(f"{label_of(target)}: is an input, and inputs are never replaced")


def _free_place(url: str, force: bool) -> remote.Place:
    if _is_web(url):
        raise OutputError(f"{label_of(url)}: a web server can be read, but not written to")
    place = remote.Place.of(url)
    if place.is_folder():
        raise OutputError(f"{label_of(url)}: exists and is a folder")
    if not force and place.exists():
        raise exists_already(label_of(url))
    return place


@contextmanager
def _staged_upload(url: str, force: bool) -> Iterator[IO[bytes]]:
    with _failing_as(OutputError, url):
        place = _free_place(url, force)
    with writing_to(label_of(url)), tempfile.TemporaryFile() as file:
        yield file
        file.seek(0)
        with _failing_as(OutputError, url):
            try:
                place.upload(file, force)
            except FileExistsError:
                raise exists_already(label_of(url)) from None


def create_remote(url: object, force: bool) -> IO[bytes]:
    """A file that is written in place. Most object stores show it only once it is closed."""
    with _failing_as(OutputError, url):
        return _free_place(str(url), force).create(force=True)  # a refusal on closing would lose it all


@contextmanager
def staged_archive(target: Target, force: bool, protected: Sequence[Path]) -> Iterator[IO[bytes]]:
    """A file to write and read back, which reaches `target` only if the block ends well."""
    if path := path_behind(target):
        with staged_file(path, force, protected) as staged, staged.open("x+b") as file:
            yield file
    elif isinstance(target, str | os.PathLike):
        with _staged_upload(str(target), force) as upload:
            yield upload
    else:
        destination = writable(target)
        with writing_to(label_of(target)), tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY) as buffer:
            yield buffer
            buffer.seek(0)
            with _failing_as(OutputError, target):
                while part := buffer.read(_STEP):
                    write_all(destination, part)


def writable(file: IO[bytes]) -> IO[bytes]:
    if not hasattr(file, "write") or isinstance(file, io.TextIOBase):
        raise OptionError(f"the output must be a path, a URL or a binary file, not {type(file).__name__}")
    return file
