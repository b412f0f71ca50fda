"""Output that appears whole or not at all, and never in place of a file that should stay."""

import errno
import os
import re
import shutil
import stat
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from ecgz.errors import OutputError

_LONGEST_NAME = 255
_WRITE_BEHIND = _LARGE_FILE = 1 << 22
_WINDOWS_TRAPS = re.compile(r'[<>:"|?*\\]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d) *(\.|$)', re.IGNORECASE)


def is_plain_name(name: str) -> bool:
    """Tell whether this names a file in a folder and can lead nowhere else."""
    if name in ("", ".", "..") or "/" in name or "\0" in name:
        return False
    return os.name != "nt" or not _WINDOWS_TRAPS.search(name)


@contextmanager
def writing_to(name: object) -> Iterator[None]:
    try:
        yield
    except OSError as exc:
        raise OutputError(f"{name}: cannot be written: {exc.strerror or exc}") from exc


class NameTakenError(OutputError):
    """An output exists already."""


def exists_already(name: object) -> OutputError:
    return NameTakenError(f"{name}: exists already; use --force to replace it")


def require_free(path: Path, force: bool, protected: Iterable[Path] = ()) -> None:
    """Refuse a path that is taken, or that is one of the `protected` inputs under any name."""
    if not os.path.lexists(path):
        return
    for source in protected:
        with suppress(OSError):
            if path.samefile(source):
                raise OutputError(f"{path}: is an input, and inputs are never replaced")
    if os.path.exists(path) and not path.is_file():  # noqa: PTH110 (Path.exists can raise)
        raise OutputError(f"{path}: exists and is {'a folder' if path.is_dir() else 'not a regular file'}")
    if not force:
        raise exists_already(path)


def require_space(folder: Path, size: int) -> None:
    usage = shutil.disk_usage(folder)
    if usage.total and size > usage.free:  # some network file systems report no sizes
        raise OutputError(f"{folder}: no space left: {size} bytes are needed and {usage.free} are free")


def write_parts(path: Path, parts: Iterable[bytes]) -> None:
    """Write a new file, and sync it meanwhile, so that the final fsync is short."""
    with path.open("xb") as file, ThreadPoolExecutor(1, "ecgz") as pool:
        sync, unsynced = None, 0
        for part in parts:
            unsynced += file.write(part)
            if unsynced >= _WRITE_BEHIND and (sync is None or sync.done()):
                if sync:
                    sync.result()  # the system tells of a failed write only once
                sync, unsynced = pool.submit(os.fsync, file.fileno()), 0
        if sync:
            sync.result()


def keep_private(path: Path, sources: Iterable[Path]) -> None:
    """Take from a new file's group and others every right that one of its sources denies them."""
    with suppress(OSError):  # not every file system has permissions
        own = path.stat()
        mode, group = stat.S_IMODE(own.st_mode), own.st_gid
        for source in filter(None, map(_status_of, sources)):
            others = source.st_mode & stat.S_IRWXO
            # Members of another group than the source's may be mere others to it.
            allowed = source.st_mode & (0o777 if source.st_gid == group else stat.S_IRWXO | (others << 3))
            mode &= allowed | stat.S_IRWXU
        if mode != stat.S_IMODE(own.st_mode):
            path.chmod(mode)


def _status_of(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except OSError:
        return None


def _finish_file(path: Path, attributes: tuple[int, int] | None, sources: Sequence[Path]) -> None:
    with path.open("r+b" if os.name == "nt" else "rb") as file:  # it may be read-only by now
        if attributes is None:
            keep_private(path, sources)
        else:
            with suppress(OSError, OverflowError):
                os.utime(path, ns=(time.time_ns(), attributes[1]))
            with suppress(OSError):
                path.chmod(attributes[0])
        os.fsync(file.fileno())


def sync_file(path: Path) -> None:
    """Put a file that another program wrote on the disk, unless it or its file system is read-only."""
    try:
        with path.open("r+b" if os.name == "nt" else "rb") as file:
            os.fsync(file.fileno())
    except OSError as exc:
        if exc.errno not in (errno.EACCES, errno.EINVAL, errno.EROFS, errno.ENOTSUP):
            raise


def sync_folder(folder: Path) -> None:
    with suppress(OSError):  # not every system can open a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def unlink(path: Path) -> None:
    """Delete a file, even a read-only one, which Windows refuses."""
    try:
        path.unlink()
    except PermissionError:
        if (mode := path.lstat().st_mode) & stat.S_IWUSR:
            raise
        path.chmod(mode | stat.S_IWUSR)
        try:
            path.unlink()
        except OSError:
            path.chmod(mode)
            raise


def claim(staged: Path, final: Path) -> None:
    """Give a file a name unless it is taken, even by a file that appeared a moment ago."""
    try:
        os.link(staged, final, follow_symlinks=not staged.is_symlink())
    except (OSError, NotImplementedError):  # taken, or a file system without hard links
        if os.path.lexists(final):
            raise exists_already(final) from None
        staged.rename(final)
    else:
        mode = final.lstat().st_mode
        with suppress(OSError):
            unlink(staged)
            if final.lstat().st_mode != mode:  # the two names had one set of permissions
                final.chmod(mode)


def _back_up(final: Path, backup: Path) -> None:
    if os.path.lexists(final):
        try:
            os.link(final, backup, follow_symlinks=False)
        except (OSError, NotImplementedError):
            shutil.copy2(final, backup, follow_symlinks=False)


def _replace(staged: Path, final: Path) -> None:
    if not final.is_symlink():
        with suppress(OSError):  # a private file stays private
            staged.chmod(staged.stat().st_mode & (final.stat().st_mode | stat.S_IRWXU))
    staged.replace(final)


def _drop_from_cache(path: Path) -> None:
    """Hand a large file's cached pages to the one that replaces it: fresh pages can cost ten times more."""
    if not hasattr(os, "posix_fadvise"):
        return
    with suppress(OSError):
        if path.lstat().st_size >= _LARGE_FILE:
            with path.open("rb", buffering=0) as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


class Stage:
    """A private folder in which files are written before they get their names.

    No file comes out more readable than the `protected` inputs, unless it is given `attributes`.
    """

    def __init__(self, folder: Path, force: bool, protected: Sequence[Path]) -> None:
        self.path = folder / f".ecgz-{os.urandom(6).hex()}.part"
        self.published: list[Path] = []
        self._folder, self._force, self._protected = folder, force, protected
        self._final_names: dict[str, str] = {}
        self.attributes: dict[str, tuple[int, int]] = {}  # permission bits and time in ns, by final name

    def require_free(self, name: str) -> None:
        require_free(self._folder / name, self._force, self._protected)

    def add(self, name: str) -> Path:
        """The path to write a file to. What a kill leaves there does not look like a finished one."""
        self.require_free(name)
        if self._force:
            _drop_from_cache(self._folder / name)
        staged = f"{name}.part" if len(os.fsencode(name)) <= _LONGEST_NAME - len(".part") else name
        self._final_names[staged] = name
        return self.path / staged

    def publish(self) -> None:
        staged = {self._final_names.get(path.name, path.name): path for path in self.path.iterdir()}
        for name, path in staged.items():
            _finish_file(path, self.attributes.get(name), self._protected)
            self.require_free(name)
        if self._force and len(staged) == 1:  # one rename needs no backup, which a kill could leave behind
            ((name, path),) = staged.items()
            _replace(path, self._folder / name)
        else:
            self._publish_all_or_none(staged)
        sync_folder(self._folder)
        self.published = [self._folder / name for name in sorted(staged)]

    def _publish_all_or_none(self, staged: dict[str, Path]) -> None:
        identities = {name: staged[name].stat() for name in sorted(staged)}
        backups = self.path / self.path.name
        if self._force:
            backups.mkdir()
        try:
            for name in identities:
                if self._force:
                    _back_up(self._folder / name, backups / name)
                    _replace(staged[name], self._folder / name)
                else:
                    claim(staged[name], self._folder / name)
        except BaseException:
            for name, identity in identities.items():
                self._take_back(self._folder / name, identity, backups / name)
            raise

    @staticmethod
    def _take_back(final: Path, ours: os.stat_result, backup: Path) -> None:
        with suppress(OSError):
            if not os.path.samestat(final.lstat(), ours):
                return
            if os.path.lexists(backup):
                backup.replace(final)
            else:
                unlink(final)


def _make_stage(stage: Path, made: list[Path]) -> None:
    # A job that fails beside this one removes the empty folders that it made, perhaps under our feet.
    for tries_left in reversed(range(4)):
        made += [folder for folder in stage.parents if not folder.exists()]
        try:
            stage.mkdir(stat.S_IRWXU, parents=True)
        except FileNotFoundError:
            if not tries_left:
                raise
        else:
            return


def _remove_stage(stage: Path) -> None:
    shutil.rmtree(stage, ignore_errors=True)
    if stage.exists():  # with read-only files
        with suppress(OSError):
            for path in filter(Path.is_file, stage.rglob("*")):
                unlink(path)
        shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def _staging(stage: Stage, label: Path) -> Iterator[None]:
    made: list[Path] = []
    with writing_to(label):
        try:
            _make_stage(stage.path, made)
            yield
            stage.publish()
            for folder in made:  # a new folder lasts only once its parent is synced
                sync_folder(folder.parent)
            made.clear()
        finally:
            _remove_stage(stage.path)
            for folder in made:
                with suppress(OSError):
                    folder.rmdir()


@contextmanager
def staged_folder(folder: Path, force: bool, protected: Sequence[Path] = ()) -> Iterator[Stage]:
    """A stage from which all files move to `folder` when the block ends well, or none do."""
    if os.path.lexists(folder) and not os.path.isdir(folder):  # noqa: PTH112 (Path.is_dir can raise)
        raise OutputError(f"{folder}: is not a folder")
    stage = Stage(folder, force, protected)
    with _staging(stage, folder):
        yield stage


@contextmanager
def staged_file(path: Path, force: bool, protected: Sequence[Path] = ()) -> Iterator[Path]:
    """A path to write to, which becomes `path` if the block ends well."""
    require_free(path, force, protected)
    stage = Stage(path.parent, force, protected)
    with _staging(stage, path):
        yield stage.add(path.name)
