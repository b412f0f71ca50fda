"""An SCP-ECG file as a recording."""

import struct
from functools import partial

from ecgz.errors import InputError
from ecgz.formats.data import Data
from ecgz.formats.entry import Request
from ecgz.formats.held_leads import Leads, read_leads, record_name
from ecgz.formats.hospital.scp.lossy import lossy_files
from ecgz.formats.hospital.scp.sections import ScpSection, SectionNumber, checksum_warnings, read_sections
from ecgz.formats.hospital.scp.waveforms import Waveforms
from ecgz.formats.lossy_marks import LOSSY_MARK
from ecgz.formats.packing.cuts import cut_out
from ecgz.formats.source import Source

_MOST_BYTES = 1 << 28


def _find_leads(sections: dict[int, ScpSection], request: Request, leads: Leads) -> Waveforms:
    try:
        waveforms = Waveforms(sections, leads)
        waveforms.add_all(keeps_residual=request.bounds is None)
    except struct.error as exc:
        raise InputError(f"{leads.label}: a section that describes its waveforms is too short") from exc
    except ValueError as exc:
        raise InputError(f"{leads.label}: its waveforms are malformed: {exc}") from exc
    return waveforms


def open_scp(data: Data, request: Request) -> Source:
    label, name = data.label, request.name or "record.scp"
    if data.size > _MOST_BYTES:
        raise InputError(f"{label}: is over the limit of {_MOST_BYTES >> 20} MiB for an SCP-ECG file")
    content = b"".join(data.whole())
    sections = read_sections(content, label)
    leads, waveforms = read_leads(label, request, partial(_find_leads, sections, request))
    for cause in checksum_warnings(content, sections):
        leads.note(cause)
    record, read = leads.finish(record_name(name))
    if not record.signals and not waveforms.why_only_lossless:
        leads.note("holds no waveforms")
    return Source(
        "scp",
        label,
        record,
        read,
        (cut_out(name, Data.of_bytes(content, label), leads.sites, read.view),),
        partial(lossy_files, name, label, sections, waveforms),
        was_lossy=SectionNumber.HEADER in sections
        and LOSSY_MARK.encode() in sections[SectionNumber.HEADER].body,
        embedded=waveforms.derived,
        caveats=leads.caveats,
        non_ecg=leads.non_ecg,
    )
