"""What the XML formats share: the file's own text is kept, and only the samples are cut out of it."""

from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Protocol, cast

from ecgz.errors import InputError
from ecgz.formats.data import Data
from ecgz.formats.entry import Request
from ecgz.formats.fields import without_samples
from ecgz.formats.held_leads import Leads, read_leads, record_name
from ecgz.formats.hospital.xml_tree import MOST_BYTES, Document, Element
from ecgz.formats.lossy_marks import LOSSY_MARK
from ecgz.formats.packing.cuts import Edit, Site, cut_out, refilled
from ecgz.formats.source import Described, LossyOutcome, Source, SourceFile


class Vendor(Protocol):
    """A module that knows one XML format. It may list `BULKY` elements, which `describe` does not look at."""

    def find_leads(self, document: Document, leads: Leads) -> None: ...

    def describe(self, root: Element) -> Described: ...


def _vendor(format_name: str) -> Vendor:
    return cast("Vendor", import_module(f"{__package__}.{format_name}"))


def open_xml(format_name: str, data: Data, request: Request) -> Source:
    label, name = data.label, request.name or "record.xml"
    if data.size > MOST_BYTES:
        raise InputError(f"{label}: is over the limit of {MOST_BYTES >> 20} MiB for an XML file")
    document = Document(b"".join(data.whole()), label)
    leads, _ = read_leads(label, request, partial(_vendor(format_name).find_leads, document))
    if document.has_second_root:
        leads.leave_unread("a further document", "it may be another patient's, so split the file")
    record, read = leads.finish(record_name(name))
    if not record.signals:
        leads.note("holds no waveforms")
    held = Data.of_bytes(document.data, label)
    return Source(
        format_name,
        label,
        record,
        read,
        (cut_out(name, held, leads.sites, read.view),),
        partial(_lossy_files, name, held, leads.sites, document.root.start, document.encoding),
        was_lossy=any(comment.strip().startswith(LOSSY_MARK) for comment in document.comments),
        caveats=leads.caveats,
        non_ecg=leads.non_ecg,
        describe=partial(_described, format_name, document),
    )


def _lossy_files(
    name: str, data: Data, sites: list[Site], root_offset: int, encoding: str, outcome: LossyOutcome
) -> tuple[SourceFile, ...]:
    """Return the file with new samples and the lossy mark as a comment, which every schema allows."""
    assert outcome.read is not None
    mark = Edit(root_offset, root_offset, f"<!-- {LOSSY_MARK} {outcome.note} -->".encode(encoding))
    return (refilled(name, data, sites, outcome.read, [mark]),)


def _described(format_name: str, document: Document) -> Described:
    return _vendor(format_name).describe(document.root)._replace(header_text=_header_text)


def _without_elements(data: bytes, names: Sequence[str]) -> bytes:
    """Cut out elements by their plain tags, which is far quicker than to scan them."""
    body = data.find(b"</")  # past the prologue, with its DOCTYPE and the lossy mark
    if not names or body < 0 or data.find(b"!", body) >= 0:  # in a comment or CDATA, a tag may be mere text
        return data
    for name in names:
        opening, closing, kept, position = f"<{name}>".encode(), f"</{name}>".encode(), [], 0
        while 0 <= (start := data.find(opening, max(body, position))) < (stop := data.find(closing, start)):
            kept.append(data[position:start])
            position = stop + len(closing)
        data = b"".join([*kept, data[position:]])
    return data


def describe_xml(source: Source) -> Described:
    if not source.files:  # salvage has lost the file
        return Described()
    data = _without_elements(without_samples(source), getattr(_vendor(source.format), "BULKY", ()))
    return _described(source.format, Document(data, source.label))


def _header_text(source: Source) -> str:
    document = Document(without_samples(source), source.label)
    lines = document.decoded(document.data).removeprefix("\ufeff").splitlines()
    return "".join(f"{line}\n" for line in lines if line.strip())
