"""cuts.md: samples that a source file holds as text or in a vendor's code."""

from dataclasses import dataclass
from importlib import import_module

from .container.description import MOST_ITEMS, MOST_SAMPLES
from .container.fields import Fields
from .notation import require

# Each module has rebuild(parameters: bytes, ranges: list[list[int]]) -> bytes, given each range's samples.
CODINGS = {
    1: "base64_text",
    2: "xli",
    3: "scp_lead",
    4: "checksum_text",
    5: "integer_list",
    6: "sample_blocks",
    8: "decimal_text",
    16: "array_values",
    24: "dicom_words",
    32: "flac_frames",
}
FLAC_FRAMES = 32  # is given its outline too
ARRAY_VALUES = 16  # its ranges mark the corners of a box, so it is given their places and all samples

Range = tuple[int, int, int, int]  # track, lead, start, length


@dataclass
class Cut:
    coding: int
    parameters: bytes
    size: int
    ranges: list[Range]


def read_cuts(fields: Fields, layout_numbers: list[int]) -> list[Cut]:
    layouts = [(fields.varint(), fields.take(fields.varint())) for _ in range(fields.varint(MOST_ITEMS))]
    require(max(layout_numbers) < len(layouts), "a cut names no layout")
    sizes = [fields.varint(MOST_SAMPLES) for _ in layout_numbers]
    counts = [fields.varint() for _ in layout_numbers]
    require(sum(counts) <= MOST_ITEMS, "the cuts have too many ranges")
    columns = [[fields.signed() for _ in range(sum(counts))] for _ in range(4)]
    ranges, stops = [], dict[tuple[int, int], int]()
    track = lead = length = 0
    for track_step, lead_step, start_step, length_step in zip(*columns, strict=True):
        track, lead, length = track + track_step, lead + lead_step, length + length_step
        start = stops.get((track, lead), 0) + start_step
        stops[track, lead] = start + length
        ranges.append((track, lead, start, length))
    left = iter(ranges)
    return [
        Cut(*layouts[n], size, [next(left) for _ in range(count)])
        for n, size, count in zip(layout_numbers, sizes, counts, strict=True)
    ]


def rebuild(cut: Cut, samples: list[list[list[int]]], outline: bytes | None = None) -> bytes:
    require(cut.coding in CODINGS, f"coding {cut.coding} needs a newer reader")
    for track, lead, start, length in cut.ranges:
        require(0 <= track < len(samples) and 0 <= lead < len(samples[track]), "a range names no lead")
        require(0 <= start <= start + length <= len(samples[track][lead]), "a range lies outside its track")
    coding = import_module(f".{CODINGS[cut.coding]}", __package__)
    if cut.coding == ARRAY_VALUES:
        data: bytes = coding.rebuild(cut.parameters, cut.ranges, samples)
    else:
        values = [samples[track][lead][start : start + length] for track, lead, start, length in cut.ranges]
        require(cut.coding != FLAC_FRAMES or outline is not None, "a cut lacks its outline")
        data = coding.rebuild(cut.parameters, values, *([outline] if cut.coding == FLAC_FRAMES else []))
    require(len(data) == cut.size, "a cut has the wrong size")
    return data
