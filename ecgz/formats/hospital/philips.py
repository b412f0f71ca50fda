"""Philips Sierra ECG XML 1.03 and 1.04: the rhythm is XLI or plain base64, and the beats plain base64."""

from fractions import Fraction
from typing import NamedTuple

from ecgz.formats.fields import number
from ecgz.formats.held_leads import BEAT, Calibration, Leads, lead_name
from ecgz.formats.hospital.philips_metadata import CHARACTERISTICS
from ecgz.formats.hospital.philips_metadata import describe as describe
from ecgz.formats.hospital.xml_samples import integer_site, integers_of, read_base64, read_numbers, word_edges
from ecgz.formats.hospital.xml_tree import Document, Element
from ecgz.formats.packing import xli
from ecgz.leads import TWELVE_LEADS

_OTHER_LEAD_SYSTEMS = ("EASI", "MIDA", "FRANK")
_NO_COMPRESSION = ("", "NONE", "UNCOMPRESSED")
_PADDING = 32767  # fills a beat that is shorter than its array


class _Words(NamedTuple):
    """How base64 without compression holds the samples."""

    size: int = 2
    is_signed: bool = True


class _Rhythm(NamedTuple):
    """What the file states of its rhythm's leads."""

    names: list[str]
    fs: Fraction | None
    scale: Calibration


def find_leads(document: Document, leads: Leads) -> None:
    for rhythm in document.root.all("waveforms/parsedwaveforms"):
        _add_rhythm(document, rhythm, leads)
    if any(each.children or each.text() for each in document.root.all("waveforms/leadwaveforms")):
        leads.leave_unread("its rhythm in <leadwaveforms>")
    for beats in document.root.all("waveforms/repbeats"):
        _add_beats(document, beats, leads)


def _words_and_zero(root: Element, rhythm: Element, leads: Leads) -> tuple[_Words | None, Fraction]:
    """Return the form of the rhythm's words, if it is a known one, and the count that stands for 0 V."""

    def stated(name: str) -> str:
        return rhythm.get(f"@{name}", f"@n{name}") or root.get(f"{CHARACTERISTICS}/{name}")

    if leads.as_release_1_1:
        return _Words(), Fraction(0)
    bits, is_signed = (
        number(stated("bitspersample")) or 16,
        stated("signalsigned").lower() not in ("false", "0"),
    )
    size = 1 if bits == 8 else 2 if 8 < bits <= 16 else 4 if bits == 32 and is_signed else 0
    return _Words(size, is_signed) if size else None, number(stated("signaloffset")) or Fraction(0)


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
    stated = root.get(f"{CHARACTERISTICS}/signalresolution", f"{CHARACTERISTICS}/resolution")
    step, (words, zero) = number(rhythm.get("@resolution") or stated), _words_and_zero(root, rhythm, leads)
    scale, names = Calibration(step, "uV", -zero * (step or 0)), _names(root, rhythm)
    method = rhythm.get("@compression", "@compressmethod").upper()
    is_compressed = method not in _NO_COMPRESSION and rhythm.get("@compressflag").lower() != "false"
    encoding = rhythm.get("@dataencoding").lower() or "base64"
    if (encoding, is_compressed) == ("plain", False):
        _add_decimal(document, rhythm, leads, _Rhythm(names, fs, scale))
    elif encoding != "base64" or (is_compressed and method != "XLI"):
        leads.leave_unread("its rhythm", f"it is coded as {encoding} {method}")
    elif is_compressed:
        if words != _Words():
            leads.doubt("its XLI code is read as signed 16-bit samples, though it states another kind")
        _add_xli(document, rhythm, leads, _Rhythm(names, fs, scale))
    elif words is None:
        leads.leave_unread("its rhythm", "the width of its samples is not a known one")
    elif (found := read_base64(document, rhythm.content(), "the rhythm")).data:
        samples = integers_of(document, found, "the rhythm", words.size, is_signed=words.is_signed)
        rows = samples.reshape(-1, _lead_length(document, rhythm, len(samples), len(names), fs))
        ranges = [
            leads.add(name, fs, row, scale, bits=8 * words.size, is_signed=words.is_signed)
            for name, row in zip(names, rows, strict=False)
        ]
        ranges += [leads.add_hidden(row, fs, 16 if words == _Words() else 32) for row in rows[len(names) :]]
        leads.sites.append(integer_site(found, ranges, words.size))


def _lead_length(document: Document, rhythm: Element, total: int, count: int, fs: Fraction | None) -> int:
    """Return the samples in each uncompressed lead; the leads follow one another."""
    stated = int((number(rhythm.get("@durationperchannel")) or 0) * (fs or 0) / 1000)
    length = stated if stated > 0 else total // count
    if not length or total % length or not count <= total // length <= xli.MOST_LEADS:
        document.refuse(f"its rhythm has {total} samples, which are not {count} leads of {length}")
    return length


def _add_decimal(document: Document, rhythm: Element, leads: Leads, stated: _Rhythm) -> None:
    names, fs, scale = stated
    offset, text = rhythm.content()
    if not text.isascii() or "<" in text or "&" in text:
        document.refuse("its rhythm is not a plain list of numbers")
    starts, stops = (edges.tolist() for edges in word_edges(text))
    length = _lead_length(document, rhythm, len(starts), len(names), fs)
    for name, start, stop in zip(names, starts[::length], stops[length - 1 :: length], strict=False):
        if numbers := read_numbers(document, offset + start * document.size_of(" "), text[start:stop]):
            numbers.add_to(leads, name, fs, scale)


def _add_xli(document: Document, rhythm: Element, leads: Leads, stated: _Rhythm) -> None:
    """Add the leads of an XLI rhythm. It has 16 chunks, and the unnamed ones are not always empty."""
    names, fs, scale = stated
    found = read_base64(document, rhythm.content(), "the rhythm")
    has_residuals = tuple(names[: xli.LIMB_LEADS]) == TWELVE_LEADS[: xli.LIMB_LEADS]
    if not found.data:
        return
    try:
        rows = xli.decode(found.data, has_residuals)
    except ValueError as exc:
        document.refuse(f"the XLI code of its rhythm {exc}")
    if len(rows) < len(names):
        leads.note(f"names {len(names)} leads and has {len(rows)}")
    ranges = [leads.add(name, fs, row, scale) for name, row in zip(names, rows, strict=False)]
    ranges += [leads.add_hidden(row, fs) for row in rows[len(names) :]]
    leads.sites.append(found.site(xli.CODING, xli.parameters(has_residuals, found.lines), ranges))


def _add_beats(document: Document, beats: Element, leads: Leads) -> None:
    fs, step = number(beats.get("@samplespersec")), number(beats.get("@resolution"))
    method = beats.get("@compression", "@compressmethod").upper()
    is_compressed = method == "XLI" if leads.as_release_1_1 else method not in _NO_COMPRESSION
    if beats.get("@dataencoding").lower() not in ("", "base64") or is_compressed:
        leads.leave_unread("its representative beat", "it is in an unknown coding")
        return
    words, zero = _words_and_zero(
        document.root, document.root.first("waveforms/parsedwaveforms") or beats, leads
    )
    if beats.children and (zero or words != _Words()):
        leads.doubt(
            "its representative beat is read as signed 16-bit samples with no offset, unlike its rhythm"
        )
    for beat in beats.all("repbeat"):
        name, element = beat.get("@leadname"), beat.first("waveform") or beat
        if (
            element.children
            or not (found := read_base64(document, element.content(), f"the beat of {name}")).data
        ):
            continue
        samples = integers_of(document, found, f"the beat of {name}")
        if fs and step:
            each = leads.add(name, fs, samples, Calibration(step), group=BEAT, invalid=_PADDING)
        else:
            leads.leave_unread("its representative beat", "it has no rate or scale")
            each = leads.add_hidden(samples)
        leads.sites.append(integer_site(found, [each]))
