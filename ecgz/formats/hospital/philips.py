"""Philips Sierra ECG XML 1.03 and 1.04: the rhythm is XLI or plain base64, and the beats plain base64."""

from fractions import Fraction

from ecgz.formats.fields import number
from ecgz.formats.held_leads import BEAT, Calibration, Leads, lead_name
from ecgz.formats.hospital.philips_metadata import CHARACTERISTICS
from ecgz.formats.hospital.philips_metadata import describe as describe
from ecgz.formats.hospital.xml_samples import integer_site, integers_of, read_base64, read_numbers, word_edges
from ecgz.formats.hospital.xml_tree import Document, Element
from ecgz.formats.packing import xli
from ecgz.leads import TWELVE_LEADS

_OTHER_LEAD_SYSTEMS = ("EASI", "MIDA", "FRANK")
_PADDING = 32767  # fills a beat that is shorter than its array


def find_leads(document: Document, leads: Leads) -> None:
    for rhythm in document.root.all("waveforms/parsedwaveforms"):
        _add_rhythm(document, rhythm, leads)
    for beats in document.root.all("waveforms/repbeats"):
        _add_beats(document, beats, leads)


def _names(root: Element, rhythm: Element) -> list[str]:
    """Return the rhythm's lead names. Version 1.03 has none, but says which lead system was used."""
    if labels := rhythm.get("@leadlabels").split():
        return list(map(lead_name, labels))
    stated = rhythm.get("@numberofleads") or root.get(
        f"{CHARACTERISTICS}/numberchannelsvalid", f"{CHARACTERISTICS}/numberchannelsallocated"
    )
    count = min(max(int(number(stated) or len(TWELVE_LEADS)), 1), xli.MOST_LEADS)
    system = root.get(f"{CHARACTERISTICS}/acquisitiontype").upper()
    known = () if any(other in system for other in _OTHER_LEAD_SYSTEMS) else TWELVE_LEADS
    return [*known, *[""] * count][:count]


def _add_rhythm(document: Document, rhythm: Element, leads: Leads) -> None:
    root = document.root
    fs = number(rhythm.get("@samplespersecond") or root.get(f"{CHARACTERISTICS}/samplingrate"))
    step = root.get(f"{CHARACTERISTICS}/signalresolution", f"{CHARACTERISTICS}/resolution")
    scale, names = Calibration(number(rhythm.get("@resolution") or step)), _names(root, rhythm)
    method = rhythm.get("@compression", "@compressmethod").upper()
    is_compressed = (
        method not in ("", "NONE", "UNCOMPRESSED") and rhythm.get("@compressflag").lower() != "false"
    )
    encoding = rhythm.get("@dataencoding").lower() or "base64"
    if (encoding, is_compressed) == ("plain", False):
        _add_decimal(document, rhythm, leads, names, fs, scale)
    elif encoding != "base64" or (is_compressed and method != "XLI"):
        leads.warn(f"its rhythm is coded as {encoding} {method}; it is kept, but not read as signals")
    elif is_compressed:
        _add_xli(document, rhythm, leads, names, fs, scale)
    elif (found := read_base64(document, rhythm, "the rhythm")).data:
        samples = integers_of(document, found, "the rhythm")
        rows = samples.reshape(-1, _lead_length(document, rhythm, len(samples), len(names), fs))
        ranges = [leads.add(name, fs, row, scale) for name, row in zip(names, rows, strict=False)]
        ranges += [leads.add_hidden(row, fs) for row in rows[len(names) :]]
        leads.sites.append(integer_site(found, ranges))


def _lead_length(document: Document, rhythm: Element, total: int, count: int, fs: Fraction | None) -> int:
    """Return the samples in each uncompressed lead; the leads follow one another."""
    stated = int((number(rhythm.get("@durationperchannel")) or 0) * (fs or 0) / 1000)
    length = stated if stated > 0 else total // count
    if not length or total % length or not count <= total // length <= xli.MOST_LEADS:
        document.refuse(f"its rhythm has {total} samples, which are not {count} leads of {length}")
    return length


def _add_decimal(
    document: Document,
    rhythm: Element,
    leads: Leads,
    names: list[str],
    fs: Fraction | None,
    scale: Calibration,
) -> None:
    offset, text = rhythm.content()
    if not text.isascii() or "<" in text or "&" in text:
        document.refuse("its rhythm is not a plain list of numbers")
    starts, stops = (edges.tolist() for edges in word_edges(text))
    length = _lead_length(document, rhythm, len(starts), len(names), fs)
    for name, start, stop in zip(names, starts[::length], stops[length - 1 :: length], strict=False):
        if numbers := read_numbers(document, offset + start * document.size_of(" "), text[start:stop]):
            numbers.add_to(leads, name, fs, scale)


def _add_xli(
    document: Document,
    rhythm: Element,
    leads: Leads,
    names: list[str],
    fs: Fraction | None,
    scale: Calibration,
) -> None:
    """Add the leads of an XLI rhythm. It has 16 chunks, and the unnamed ones are not always empty."""
    found = read_base64(document, rhythm, "the rhythm")
    has_residuals = tuple(names[: xli.LIMB_LEADS]) == TWELVE_LEADS[: xli.LIMB_LEADS]
    if not found.data:
        return
    try:
        rows = xli.decode(found.data, has_residuals)
    except ValueError as exc:
        document.refuse(f"the XLI code of its rhythm {exc}")
    if len(rows) < len(names):
        leads.warn(f"names {len(names)} leads and has {len(rows)}")
    ranges = [leads.add(name, fs, row, scale) for name, row in zip(names, rows, strict=False)]
    ranges += [leads.add_hidden(row, fs) for row in rows[len(names) :]]
    leads.sites.append(found.site(xli.CODING, xli.parameters(has_residuals, found.lines), ranges))


def _add_beats(document: Document, beats: Element, leads: Leads) -> None:
    fs, step = number(beats.get("@samplespersec")), number(beats.get("@resolution"))
    if beats.get("@dataencoding").lower() not in ("", "base64") or beats.get("@compression").upper() == "XLI":
        leads.warn(
            "its representative beats are in an unknown coding; they are kept, but not read as signals"
        )
        return
    for beat in beats.all("repbeat"):
        name, element = beat.get("@leadname"), beat.first("waveform") or beat
        if element.children or not (found := read_base64(document, element, f"the beat of {name}")).data:
            continue
        samples = integers_of(document, found, f"the beat of {name}")
        if fs and step:
            each = leads.add(name, fs, samples, Calibration(step), group=BEAT, invalid=_PADDING)
        else:
            leads.warn("its representative beats have no rate or scale; they are kept, but not as signals")
            each = leads.add_hidden(samples)
        leads.sites.append(integer_site(found, [each]))
