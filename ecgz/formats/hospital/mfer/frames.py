"""What the tags before each piece of waveform data say about its channels."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

from ecgz.errors import InputError
from ecgz.formats.fields import terminated_text
from ecgz.formats.held_leads import Calibration, Leads, is_rate, signal_of
from ecgz.formats.hospital.mfer.tags import Item, Tag
from ecgz.formats.packing.sample_blocks import Block
from ecgz.leads import LEAD_NAMES
from ecgz.record import Signal

_NAMES = {code: name for code, name in LEAD_NAMES.items() if code <= 20 or 61 <= code <= 72}
_NAMES |= {31: "NASA", 32: "CB4", 33: "CB5", 34: "CB6", 143: "blood pressure", 160: "impedance respiration"}
_NAMES |= {175: "SpO2", 4160: "status", 4161: "body position", 4162: "body motion", 4163: "respiration"}
_NAMES |= {4166: "ECG1", 4167: "ECG2", 4168: "ECG3", 4169: "ECG4"}
_STATUS_LEAD, _STATUS_TYPE, _BEAT_WAVEFORM, _VOLTS, _HERTZ, _SECONDS = 4160, 4, 9, 0, 0, 1
_UNITS = "V|mmHg|Pa|cmH2O|mmHg/s|dyn|N|%|degC|/min|/s|Ohm|A|r/min|W|dB|kg|J|dyn s/m2/cm5|L|L/s|L/min|cd"
# The bytes of a sample, and whether it has a sign
_INTEGERS = {0: (2, True), 1: (2, False), 2: (4, True), 3: (1, False), 4: (2, False), 5: (1, True)}
_OTHER_WORDS = {6: 1, 7: 1, 8: 2}  # uint32, float32 and float64, in words of four bytes
_USUAL_RATE = Fraction(1000)
_MOST_CHANNELS = 1 << 12
_SETTINGS = frozenset(range(Tag.BLOCK_LENGTH, Tag.COMPRESSION + 1)) | {Tag.NULL}

Settings = dict[int, Item]


class Channel(NamedTuple):
    signal: Signal  # without a length
    block: Block
    is_signed: bool
    is_shown: bool
    is_beat: bool


class Frame(NamedTuple):
    """One piece of waveform data: whole sequences, each with a block of every channel."""

    channels: tuple[Channel, ...]
    offset: int
    sequences: int
    time: Fraction | None  # of its first sample, in seconds; None: it follows the frame before


def _integer(settings: Settings, tag: Tag, default: int = 0) -> int:
    return settings[tag].integer(0, 4) if tag in settings else default


def _quantity(item: Item) -> Fraction:
    """Parse the signed power of ten and the mantissa that follow a unit's byte."""
    return item.integer(2, 6, signed=True) * Fraction(10) ** item.integer(1, 2, signed=True)


def _rate(settings: Settings) -> Fraction | None:
    if not (item := settings.get(Tag.INTERVAL)):
        return _USUAL_RATE
    value = _quantity(item)
    return {_HERTZ: value, _SECONDS: 1 / value}.get(item.value[0]) if value else None


def _scale(settings: Settings, offset: int) -> Calibration:
    if not (item := settings.get(Tag.RESOLUTION)) or not (step := _quantity(item)):
        return Calibration()
    code, units = item.value[0], _UNITS.split("|")
    if code == _VOLTS:
        return Calibration(step * 10**6, "uV", offset * step * 10**6)
    return Calibration(step, units[code] if code < len(units) else f"unit {code}", offset * step)


def _channel(settings: Settings, data: Item, leads: Leads) -> Channel:
    kind, length = _integer(settings, Tag.DATA_TYPE), _integer(settings, Tag.BLOCK_LENGTH, 1)
    size, is_signed = _INTEGERS.get(kind, (4, True))
    if not is_rate(fs := _rate(settings)) or not length:
        raise InputError(f"{leads.label}: states no usable sampling rate or block length for its samples")
    if Tag.INTERVAL not in settings:
        leads.doubt(f"states no sampling rate, so MFER's default of {_USUAL_RATE} Hz is assumed")
    if kind in _OTHER_WORDS:
        leads.leave_unread("a channel of floats or unsigned 32-bit numbers")
    offset, invalid = (
        settings[tag].integer(0, size, signed=is_signed) if tag in settings else None
        for tag in (Tag.OFFSET, Tag.NULL)
    )
    if offset:
        leads.doubt("its offset is added to the samples, a rule that no real file has tested")
    lead, waveform = settings.get(Tag.LEAD), settings.get(Tag.WAVEFORM_TYPE)
    code, text = (lead.integer(0, 2), terminated_text(lead.value[2:])) if lead else (0, "")
    name = _NAMES.get(code) or text or (f"lead {code}" if code else "")
    is_shown = kind in _INTEGERS and kind != _STATUS_TYPE and code != _STATUS_LEAD
    scale = _scale(settings, offset or 0) if is_shown else Calibration()
    return Channel(
        signal_of(name, float(fs), 0, scale, 8 * size, invalid if is_shown else None, is_signed=is_signed),
        Block(size, data.byte_order == "big", length * _OTHER_WORDS.get(kind, 1)),
        is_signed,
        is_shown,
        is_beat=waveform is not None and waveform.integer(0, 2) == _BEAT_WAVEFORM,
    )


def _frame(common: Settings, own: dict[int, Settings], data: Item, leads: Leads) -> Frame | None:
    count = _integer(common, Tag.CHANNELS, 1)
    if not 0 < count <= min(_MOST_CHANNELS, data.size):
        raise InputError(f"{leads.label}: claims {count} channels in {data.size} bytes of samples")
    unnamed = {tag: item for tag, item in common.items() if tag != Tag.LEAD}  # that one names the first
    every = [(unnamed if number else common) | own.get(number, {}) for number in range(count)]
    for settings in every:
        kind = _integer(settings, Tag.DATA_TYPE)
        is_compressed = Tag.COMPRESSION in settings and settings[Tag.COMPRESSION].integer(0, 2)
        if is_compressed or (kind not in _INTEGERS and kind not in _OTHER_WORDS):
            leads.leave_unread("waveform data", "it is compressed, or of an unknown type")
            return None
    declared = {_integer(settings, Tag.SEQUENCES) for settings in every}
    if len(declared) > 1:
        leads.leave_unread("waveform data", "its channels differ in their number of blocks")
        return None
    channels = tuple(_channel(settings, data, leads) for settings in every)
    size = sum(channel.block.size for channel in channels)
    found, stated = data.size // size, declared.pop()
    if stated and data.size != stated * size:
        leads.doubt(f"declares {stated * size} bytes of samples and has {data.size}")
    if data.size % size:
        part = "the end of its waveform data" if found else "its waveform data"
        leads.leave_unread(part, "it is not a whole sequence")
    pointer, fs = common.get(Tag.POINTER), _rate(common)
    time = pointer.integer(0, 4, signed=True) / fs if pointer and fs else None
    return Frame(channels, data.offset, min(found, stated or found), time) if found else None


def frames_of(items: Iterable[Item], leads: Leads) -> Iterator[Frame]:
    """Yield the frames that can be read. A setting holds until it is given again; an empty one undoes it."""
    common: Settings = {}
    own: dict[int, Settings] = {}
    times: set[bytes] = set()
    for item in items:
        settings = common if item.channel is None else own.setdefault(item.channel, {})
        if item.tag == Tag.DATA and item.channel is not None:
            leads.leave_unread("waveform data inside a channel's settings")
        elif item.tag == Tag.TIME:
            times.add(item.value)
            if len(times) > 1:
                leads.note("states several times of day, of which only the first is applied")
        elif item.tag == Tag.DATA:
            if item.size and (frame := _frame(common, own, item, leads)):
                yield frame
            common.pop(Tag.POINTER, None)
        elif item.tag == Tag.CHANNEL:
            settings.clear()
        elif item.tag in _SETTINGS:
            if item.tag == Tag.CHANNELS and item.channel is None:
                own.clear()
            settings[item.tag] = item
            if not item.value:
                del settings[item.tag]
