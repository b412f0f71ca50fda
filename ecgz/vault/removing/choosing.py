"""Finds the record or the file that `--record` or `--file` names."""

from collections.abc import Iterator

from ecgz.errors import InputError
from ecgz.vault.members import record_name
from ecgz.vault.packs.layout import Kind
from ecgz.vault.query.catalogues import label_of_record
from ecgz.vault.removing.plan import Contents, Item
from ecgz.vault.versions import hash_of


def _answering_to(contents: Contents, name: str) -> Iterator[Item]:
    """Yield each version of each record that has this name or label."""
    catalogue, key = contents.catalogue, hash_of(name)
    for file in catalogue.files:
        if key in catalogue.name_keys(file) or name.startswith(record_name(file.holder.label)):
            table, rows = catalogue.table_of(file), range(len(file.table.keys))
            for item, own in zip(contents.records(file, rows), table.column("name"), strict=True):
                if name in (item.path, label_of_record(file, own)):
                    yield item


def _digest(contents: Contents, item: Item) -> object:
    return contents.catalogue.table_of(item.file).column("sha256")[item.number] or item


def record_named(contents: Contents, name: str) -> list[Item]:
    """The newest version of a record, or for NAME@VERSION that one."""
    for spelling in name, record_name(name):
        found = [item for item in _answering_to(contents, spelling) if not contents.is_superseded(item)]
        if len({_digest(contents, item) for item in found}) > 1:
            files = " and ".join(item.file.holder.label for item in found)
            raise InputError(
                f"{files}: different records have the name {name!r}; choose one as `ecgz list` names it"
            )
        if found:
            return found
    plain, _, version = name.rpartition("@")
    versions = (
        [item for item in _answering_to(contents, plain) if str(item.version) == version] if plain else []
    )
    if len({item.lineage for item in versions}) > 1:
        raise InputError(f"{contents.catalogue.holdings.label}: different records have the name {plain!r}")
    if any(item.version > 1 and not contents.is_superseded(item) for item in versions):
        raise InputError(
            f"{name}: is the newest version, and no earlier one may come back in its place; supersede it"
            f" with the right file first, or remove every version with --record {plain}"
        )
    if not versions and any(_answering_to(contents, name.rpartition(":")[0] or "/")):
        raise InputError(f"{name}: one record of a stack cannot be removed, as the stack is one file")
    return versions


def file_at(contents: Contents, path: str) -> list[Item]:
    """Every version of the file or link at a path of the tree, which may have its pack's label before it."""
    return [
        item
        for item in contents.others()
        if item.kind != Kind.FOLDER and path in (item.path, label_of_item(item))
    ]


def label_of_item(item: Item) -> str:
    """Such as "vault/ward-00001.zip/notes.txt"."""
    own = item.path.removeprefix(f"{item.file.place}/") if item.file.place else item.path
    return f"{item.file.holder.label}/{own}" if item.file.is_pack else item.file.holder.label
