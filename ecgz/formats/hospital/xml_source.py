"""What the XML formats share: the file's own text is kept, and only the samples are cut out of it."""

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
    """A module that knows one XML format."""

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
    )


def _lossy_files(
    name: str, data: Data, sites: list[Site], root_offset: int, encoding: str, outcome: LossyOutcome
) -> tuple[SourceFile, ...]:
    """Return the file with new samples and the lossy mark as a comment, which every schema allows."""
    assert outcome.read is not None
    mark = Edit(root_offset, root_offset, f"<!-- {LOSSY_MARK} {outcome.note} -->".encode(encoding))
    return (refilled(name, data, sites, outcome.read, [mark]),)


def describe_xml(source: Source) -> Described:
    if not source.files:  # salvage has lost the file
        return Described()
    document = Document(without_samples(source), source.label)
    return _vendor(source.format).describe(document.root)._replace(header_text=lambda _: _text(document))


def _text(document: Document) -> str:
    lines = document.decoded(document.data).removeprefix("\ufeff").splitlines()
    return "".join(f"{line}\n" for line in lines if line.strip())
