"""The figures, tables and examples that the pages of spec/ print."""

import re
from hashlib import sha256
from pathlib import Path
from zlib import crc32

import pytest

import ecgz
from spec.reference import arrays, beat_model, decode, matrix, packings, streams, template, text
from spec.reference.container.description import Signal
from spec.reference.container.fields import unpack
from spec.reference.notation import SPEC, table
from spec.reference.predictive.predicted import distribution


def page(name):
    return (SPEC / f"{name}.md").read_text("utf-8")


def fenced(name):
    return re.findall(r"```text\n(.*?)```", page(name), re.DOTALL)


@pytest.mark.parametrize("path", ["kernels/wavelet/network.txt", "container/dictionary.txt"])
def test_a_table_of_the_spec_equals_that_of_the_package(path):
    theirs = Path(ecgz.__file__).parent / path
    assert (SPEC / theirs.name).read_bytes().splitlines() == theirs.read_bytes().splitlines()


@pytest.mark.parametrize(
    ("name", "numbers"),
    [
        ("streams", streams.LOGISTIC),
        ("matrix", matrix.LOW),
        ("matrix", matrix.DETAIL),
        ("matrix", matrix.START),
        ("blocks", template.PHASE_EDGES),
        ("beat-model", beat_model.DELAY),
    ],
)
def test_a_table_of_the_reference_decoder_is_printed_on_its_page(name, numbers):
    runs = [run for block in fenced(name) for run in re.findall(r"(?:\s*-?\d+\b)+", block)]
    assert numbers in map(table, runs)


def test_the_dictionary_and_the_text_example_are_as_stated():
    assert f"is {len(text.DICTIONARY):,} bytes" in page("text")
    assert sha256(text.DICTIONARY).hexdigest() in page("text")
    code, line = re.search(r"the compressed field `(.*?)` is the text `(.*?)`", page("text")).groups()
    assert unpack(bytes.fromhex(code), 100) == f"{line}\n".encode()


def test_the_check_values_of_the_distributions_are_as_stated():
    for shape in range(4):
        values = [shape, *(distribution(shape)[4096 + z] for z in (1, 256, 1024, 2048))]
        assert f"| {' | '.join(map(str, values))} |" in page("predictive")


def test_the_examples_of_a_packing_and_a_correction_are_as_stated():
    packed = packings.pack(7, 3, [packings.Slot([995, -2, 1], 1, 0)], 0xA000)
    assert f"The bytes are `{packed.hex(' ').upper()}`" in page("packings")
    assert f"which gives `{arrays.float_bits(35, Signal(), 8, [34, 0, 1]):X}`" in page("arrays")


@pytest.mark.parametrize("path", sorted(SPEC.glob("*.md")), ids=lambda path: path.stem)
def test_every_link_leads_to_a_file_and_a_heading(path):
    links = re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", path.read_text("utf-8"))
    assert links
    for name, anchor in links:
        target = SPEC / name if name else path
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
    assert path.name == "README.md" or f"({path.name})" in page("README")


def test_the_example_is_explained_byte_by_byte():
    explained = b""
    for offset, spelt in re.findall(r"(?m)^\| (\d+) \| `([0-9A-F ]+)` \|", page("example")):
        assert int(offset) == len(explained)
        explained += bytes.fromhex(spelt)
    assert explained == bytes.fromhex(fenced("example")[0])
    assert f"archive of {len(explained)} bytes" in page("example")
    assert f"0x{crc32(explained[:6]):08X}" in page("example")


def test_both_decoders_give_what_the_example_says():
    dump, samples, signal_file = fenced("example")
    blob, files = (
        bytes.fromhex(dump),
        {"r.hea": b"r 1 250 6\nr.dat 16\n", "r.dat": bytes.fromhex(signal_file)},
    )
    archive = decode(blob)
    assert (archive.samples, archive.rebuilt.files) == ([[table(samples)]], files)
    with ecgz.open(blob) as opened:
        assert (opened.read()[:, 0].tolist(), opened.files()) == (table(samples), files)
        assert [(each.name, each.fs, each.gain, each.units) for each in opened.signals] == [
            ("II", 250, 200, "mV")
        ]
    assert ecgz.verify(blob).sha256 == sha256(b"".join(files.values())).hexdigest()


def test_the_example_traces_the_range_decoder_truly(monkeypatch):
    lines, bit = [], streams.Stream.bit

    def traced(stream, one):
        state = f"{one} | `{stream.code:08X}` | `{stream.range:08X}` | `{stream.range * one >> 16:08X}`"
        result = bit(stream, one)
        lines.append(f"{state} | {result}")
        return result

    monkeypatch.setattr(streams.Stream, "bit", traced)
    decode(bytes.fromhex(fenced("example")[0]))
    assert lines == re.findall(r"\| (\d+ \| `\w{8}` .*) \|", page("example"))
