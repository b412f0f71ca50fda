"""Names the files of a vault that an export leaves out, as they are kept only as bytes."""

import mimetypes
from collections.abc import Iterator
from contextlib import closing, suppress

from ecgz.errors import EcgzError
from ecgz.vault.batch.outcome import Outcome
from ecgz.vault.batch.walking import joined
from ecgz.vault.members import Vault
from ecgz.vault.packs.layout import Kind

_REASON = "is kept only as a file, and is in no archive"


def _is_printout(name: str) -> bool:
    """Tell by its ending whether a file is a PDF or a picture, of which a ward has one for each ECG."""
    kind = mimetypes.types_map.get("." + name.rpartition(".")[2].lower(), "")
    return kind == "application/pdf" or kind.startswith("image/")


def _exported_all_the_same(vault: Vault) -> set[str]:
    """List the files whose samples an archive beside them holds too."""
    paths: set[str] = set()
    for member in vault.members({Kind.EXTRA_RECORD}):
        with suppress(EcgzError), closing(member.reader(1)) as reader:  # its export reports any error
            paths.update(joined(member.place, file.name) for file in reader.files)
    return paths


def unexported(vault: Vault) -> Iterator[Outcome]:
    """Yield an outcome for each file that might be a recording."""
    exported = _exported_all_the_same(vault)
    packed = [member.label for member in vault.members({Kind.FILE}) if member.path not in exported]
    for name in [*packed, *(found.name for found, _ in vault.other_files)]:
        if not _is_printout(name):
            yield Outcome(name, "ignored", warnings=(f"{name}: not exported: it {_REASON}",), reason=_REASON)
