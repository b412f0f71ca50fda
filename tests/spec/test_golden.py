"""Archives written when format 1 was fixed. If one fails, mend the decoder: never the file or its sums."""

import json
import shutil

import ecgz
from ecgz.codecs.contract import BlockCodec, ModelKind, Section
from ecgz.container.chunks import ContainerSection, Kind
from ecgz.formats.source import Packing
from tests.spec import features
from tests.spec.outcomes import GOLDEN, SUMS, by_package, by_reference, golden, recorded
from tools.golden.__main__ import LEVELS, RECIPES
from tools.golden.__main__ import main as add_missing_files


def test_the_package_decodes_every_golden_file_to_its_sums(kernel_path):
    for name, sums in recorded().items():
        assert by_package(golden(name), "array" in sums) == sums, f"{name} on the {kernel_path} path"
        ecgz.verify(golden(name))


# The reference decoder is slow, so all that needs its reading of the files is in one test and one process.
def test_the_reference_decoder_gives_the_same_sums_and_the_files_cover_the_format():
    covered = set()
    for name, sums in recorded().items():
        archive, used = features.decode_with_features(golden(name))
        assert by_reference(golden(name), archive) == sums, name
        assert name in used or name in LEVELS, f"{name} lacks the feature that it is named for"
        covered |= used

    needed = {
        *(f"codec-{features.CODECS[codec]}" for codec in BlockCodec),
        *(f"model-{features.MODELS[kind]}" for kind in ModelKind),
        *(
            f"section-{features.SECTIONS[part]}"
            for part in (*Section, *ContainerSection)
            if part <= ContainerSection.OFFSET  # each later section has a golden file named for it
        ),
        *(f"chunk-{features.CHUNKS[kind]}" for kind in Kind if kind < Kind.BLOCK),
        *(f"packing-{features.PACKINGS[packing]}" for packing in Packing),
        *(f"format-{name}" for name in ("wfdb", "edf", "dicom", "hdf5", "array")),
        *(f"packed-{form}" for form in ("plain", "text", "zstandard")),
        *(f"array-float{bits}" for bits in (16, 32, 64)),
        *(f"predictive-shape-{shape}" for shape in range(4)),
        *(f"derived-split-{split}" for split in range(3)),
        *(f"remainders-mode-{mode}" for mode in range(3)),
        "chunk-guard",
        "predictive-shift",
    }
    assert needed - covered == set()


def test_every_golden_file_has_sums_and_a_recipe():
    assert {file.stem for file in GOLDEN.glob("*.ecgz")} == recorded().keys() == RECIPES.keys()


def test_the_tool_adds_a_missing_file_and_replaces_none(tmp_path, capsys):
    folder = shutil.copytree(GOLDEN, tmp_path / "golden")
    others = {
        name: sums
        for name, sums in json.loads(SUMS.read_text()).items()
        if name not in ("one-sample", "stream")
    }
    (folder / SUMS.name).write_text(json.dumps(others))
    (folder / "one-sample.ecgz").unlink()
    (folder / "no-samples.ecgz").unlink()
    for name in ("stream", "format-edf"):
        (folder / f"{name}.ecgz").write_bytes(b"to be left alone")

    assert add_missing_files(folder) == 1
    assert [line.split(":")[0] for line in capsys.readouterr().err.splitlines()] == ["no-samples", "stream"]
    after = json.loads((folder / SUMS.name).read_text())
    assert after.pop("one-sample") == by_package((folder / "one-sample.ecgz").read_bytes(), True)
    assert after == others
    assert not (folder / "no-samples.ecgz").exists()
    assert {(folder / f"{name}.ecgz").read_bytes() for name in ("stream", "format-edf")} == {
        b"to be left alone"
    }
