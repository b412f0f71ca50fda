"""Turns the first error that an archive gave into a full account of its damage, with what to do next."""

from ecgz.container.chunks import SIGNATURE
from ecgz.container.reader import DamageError
from ecgz.errors import ArchiveError
from ecgz.system.storage import Storage

_MOST_LOSSES = 6  # named in one message
_REPAIRABLE = "ecgz repair can mend it"


def _remedy(storage: Storage) -> str:
    from ecgz.container.rebuilding import Rebuild, UnfinishedStreamError

    try:
        for _ in Rebuild([storage]).parts():
            pass
    except UnfinishedStreamError:
        return "ecgz repair can finish this stream"
    except ArchiveError:
        return "repair needs a second copy"
    return _REPAIRABLE


def explained(exc: ArchiveError, storage: Storage) -> ArchiveError:
    """Return an error that names all the damage, or `exc` itself if damage is not its cause."""
    if not isinstance(exc, DamageError) and storage.read(0, len(SIGNATURE)) == SIGNATURE:
        return exc
    from ecgz.container.landmarks import is_newer, resembles_archive
    from ecgz.store.read.salvage import Salvage

    if not resembles_archive(storage):
        return exc
    remedy = _remedy(storage)
    if is_newer(storage):
        return ArchiveError(f"{exc} ({remedy})") if remedy == _REPAIRABLE else exc
    try:
        losses = Salvage(storage, "").losses
    except DamageError as headless:
        return DamageError(f"{headless} ({remedy})")
    except ArchiveError:
        return exc
    if not losses:
        return exc
    more = f"; and {len(losses) - _MOST_LOSSES} more" if len(losses) > _MOST_LOSSES else ""
    return DamageError(
        f"damaged: {'; '.join(losses[:_MOST_LOSSES])}{more} ({remedy}; or try decode --salvage)"
    )
