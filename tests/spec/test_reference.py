"""The reference decoder against the package, on archives that are made afresh."""

import ast
import random
import sys

import numpy as np
import pytest

import ecgz
from spec.reference import RefusedError, decode
from spec.reference.__main__ import main
from spec.reference.container import archive, chunks
from spec.reference.notation import SPEC
from tests import wfdb_records
from tests.archives import flipped
from tests.spec.forging import archive_of, parts_of
from tests.spec.outcomes import GOLDEN, by_package, by_reference, golden
from tools.golden.signals import beats, changed, noise, short

LOWEST, HIGHEST = -(2**31), 2**31 - 1
ODD_SIGNALS = {
    "full-range noise": noise(0, 70, 32, 2),
    "both extremes in turn": np.resize(np.int32([LOWEST + 1, HIGHEST]), (150, 1)),
    "a ramp that wraps": (np.arange(200)[:, None] * 40_000_003).astype(np.int32),
    "beats that fill 32 bits": beats(0, 10, gain=1.5e9, noise=1e5),
    "beats at the top of the range": beats(0, 10) + (HIGHEST - 400),
    "full-range spikes": changed(short(0, 300), np.s_[[50, 51, 200], 0], [HIGHEST, LOWEST + 1, HIGHEST]),
    "gaps at both ends": changed(short(0, 200, 2), np.r_[:9, 190:200], LOWEST),
    "a gap in every third sample": changed(short(0, 150, 2), np.s_[::3, 1], LOWEST),
    "a lead that is all gap": changed(short(0, 150, 2), np.s_[:, 0], LOWEST),
    "a flat line": np.full((100, 2), 7, np.int32),
    **{f"{length} samples": short(0, 200, 2)[50 : 50 + length] for length in (1, 2, 3, 9, 33)},
}


@pytest.mark.parametrize("bound", [{}, {"max_error": 20}, {"prdn": 3}], ids=str)
@pytest.mark.parametrize("name", ODD_SIGNALS)
def test_the_two_decoders_agree_on_odd_signals(name, bound):
    samples = ODD_SIGNALS[name]
    blob = ecgz.compress(samples, fs=125, gain=200, invalid=LOWEST, axes="samples,leads", **bound)
    decoded = decode(blob)
    assert by_reference(blob, decoded) == by_package(blob, True)
    assert bound or decoded.samples == [samples.T.tolist()]


def test_the_two_decoders_agree_on_the_physical_values_of_unlike_segments(tmp_path):
    wfdb_records.write(tmp_path, short(0, 30, 2), name="a", gain="200(5)/mV")
    wfdb_records.write(tmp_path, short(1, 30, 2), name="b", gain="320.5/mV")
    (tmp_path / "r.hea").write_text("r/3 2 360 65\na 30\n~ 5\nb 30\n")
    blob = ecgz.compress(tmp_path / "r.hea")
    shown = decode(blob).signal(1)
    values = [(each[0] - each[1].baseline) / each[1].gain if each else np.nan for each in shown]
    np.testing.assert_allclose(ecgz.open(blob).read(physical=True)[:, 1], values, rtol=1e-15)


def test_the_two_decoders_agree_on_bounds_and_errors():
    blob = ecgz.compress(short(0), fs=125, gain=200, prdn=7.5, max_error=40)
    decoded, (signal,) = decode(blob), ecgz.open(blob).info().signals
    assert decoded.bounds == {"prdn": 7.5, "max_error": 40}
    errors = [signal.prd, signal.prdn, signal.nmae, signal.rms_uv, signal.max_error_uv]
    assert decoded.quality == [pytest.approx(errors, rel=1e-12)]


@pytest.mark.parametrize(
    "name",
    ["bound-prd", "matrix-shift", "section-gaps", "beats-scaled", "model-hermite", "predictive-lattice"],
)
def test_the_two_decoders_agree_on_streams_that_no_encoder_wrote(name):
    """These reach the clamps and the wrapping of 32 bits."""
    chance = random.Random(name)
    for _ in range(4):
        parts = parts_of(golden(name))
        sections = chance.choice(parts[1:-1])[2]
        number = chance.choice(list(sections))
        kept = chance.randrange(len(sections[number]))
        sections[number] = sections[number][:kept] + bytes(chance.choices([255, 255, 254, 17], k=60))
        blob = archive_of(parts)
        try:
            samples = archive.read(blob).samples[0]
        except RefusedError:
            with pytest.raises(ecgz.ArchiveError):
                ecgz.open(blob).read()
        else:
            assert ecgz.open(blob).read().T.tolist() == samples


def test_any_changed_byte_and_any_cut_is_refused():
    blob = golden("packed-plain-files")
    for place in range(len(blob)):
        for damaged in (flipped(blob, place, place % 8), blob[:place]):
            with pytest.raises(RefusedError):
                decode(damaged)


def test_a_wrong_digest_is_refused():
    parts = parts_of(golden("packed-plain-files"))
    parts[-1][2][chunks.DIGEST] = bytes(32)
    with pytest.raises(RefusedError, match="digest"):
        decode(archive_of(parts))


@pytest.mark.parametrize(("kind", "section"), [(0x84, 6), (0xAF, 6), (0xD0, 6), (0xA0, 15), (0xA0, 7)])
def test_both_decoders_ask_for_a_newer_reader_for_what_is_required_and_unknown(kind, section):
    head, (_, extent, sections), tail = parts_of(golden("stored-bit-planes"))
    blob = archive_of([head, (kind, extent, {section: b"?", **sections}), tail])
    with pytest.raises(RefusedError, match="newer"):
        decode(blob)
    with pytest.raises(ecgz.ArchiveError, match="newer"):
        ecgz.verify(blob)


def test_the_reference_decoder_imports_only_the_standard_library_and_zstandard():
    imported = set()
    for path in (SPEC / "reference").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module)
    assert {name.split(".")[0] for name in imported} - sys.stdlib_module_names == {"zstandard"}


def test_the_command_restores_files_and_replaces_none(tmp_path, capsys):
    arguments = [str(GOLDEN / "annotation-file.ecgz"), "-o", str(tmp_path)]
    assert main(arguments) == 0
    files = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert files == ecgz.open(golden("annotation-file")).files()
    (tmp_path / "r.hea").unlink()
    (tmp_path / "r.dat").write_text("mine")
    assert main(arguments) == 1
    assert "exists already" in capsys.readouterr().err
    assert (tmp_path / "r.dat").read_text() == "mine"
    assert not (tmp_path / "r.hea").exists()


def test_the_command_writes_an_array_and_prints_samples(tmp_path, capsys):
    assert main([str(GOLDEN / "section-gaps.ecgz"), "-o", str(tmp_path), "--samples"]) == 0
    array = ecgz.decompress(golden("section-gaps"))
    np.testing.assert_array_equal(np.load(tmp_path / "array.npy"), array, strict=True)
    lines = [["-" if value == -999 else str(value) for value in lead] for lead in array.T]
    assert [line.split() for line in capsys.readouterr().out.splitlines()] == lines
