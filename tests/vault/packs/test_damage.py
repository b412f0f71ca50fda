import random
import stat
import zipfile
from pathlib import Path

import numpy as np
import pytest

import ecgz
from ecgz.vault.packs.directory import Pack
from ecgz.vault.packs.layout import ALL_KINDS, local_header
from tests.archives import flipped, write_record
from tests.synthetic import ecg
from tests.vault.trees import SAMPLES, files_in, packed
from tools.fuzz.targets import packs as fuzz_target


def entry_named(pack, name):
    return next(entry for entry in Pack(pack).entries(ALL_KINDS) if entry.name == name)


def flip_in(pack, name):
    entry = entry_named(pack, name)
    middle = entry.offset + len(local_header(entry)) + entry.stored_size // 2
    pack.write_bytes(flipped(pack.read_bytes(), middle))


def without(files, *starts):
    return {name: data for name, data in files.items() if not name.startswith(starts)}


def test_damage_costs_only_the_members_that_it_touches(pack):
    flip_in(pack, "deep/two.ecgz")
    flip_in(pack, "labels.txt")
    failures = [outcome.input for outcome in ecgz.verify_many("ward.zip", jobs=1) if outcome.error]
    assert failures == ["ward.zip/labels.txt", "ward.zip/deep/two.ecgz"]
    with pytest.raises(ecgz.ArchiveError, match=r"labels\.txt: damaged.*two\.ecgz: damaged"):
        ecgz.decode("ward.zip", "back")
    assert files_in("back") == without(files_in("ward"), "labels", "deep/two")
    assert "ward.zip/labels.txt" in ecgz.decode("ward.zip", "salvaged", salvage=True).lost


def test_verify_notices_a_flipped_bit_anywhere_outside_the_members(pack):
    blob, entry = pack.read_bytes(), entry_named(pack, "deep")
    directory = blob.index(b"PK\1\2")
    headers = range(entry.offset, entry.offset + len(local_header(entry)), 9)
    for place in (
        *range(0, 30, 9),
        *headers,
        *range(directory, len(blob), 61),
        *range(len(blob) - 24, len(blob), 3),
    ):
        with pytest.raises(ecgz.ArchiveError):
            ecgz.verify(flipped(blob, place))


@pytest.mark.parametrize("signature", [b"PK\1\2", b"PK\3\4"])
def test_a_wrong_name_in_one_of_a_members_two_headers_costs_nothing(pack, signature):
    blob = pack.read_bytes()
    pack.write_bytes(flipped(blob, blob.index(b"rec.ecgz", blob.index(signature))))
    assert np.array_equal(ecgz.Collection(pack)["rec"].read(), SAMPLES["rec"])
    ecgz.decode(pack, "back")
    assert files_in("back") == files_in("ward")


def test_salvage_finds_the_members_when_the_directory_is_gone(pack):
    pack.write_bytes(pack.read_bytes()[: entry_named(pack, "deep/one.pdf").offset + 5])
    with pytest.raises(ecgz.ArchiveError, match=r"directory is gone.*--salvage"):
        ecgz.decode(pack, "back")
    assert ecgz.decode(pack, "back", salvage=True).lost == ("whatever followed deep/two.ecgz",)
    assert files_in("back") == without(files_in("ward"), "deep/one.pdf")
    assert Path("back/labels.txt").stat().st_mtime_ns == Path("ward/labels.txt").stat().st_mtime_ns


def test_salvage_steps_over_lost_bytes_and_never_into_a_pack_within_the_pack(ward):
    write_record(Path("older"), ecg(1, seed=7), "rec")
    Path("older/noise").write_bytes(random.Random(0).randbytes(60_000))  # so that it is stored as it is
    packed("older", "ward/inner.zip")
    packed()
    blob, start = Path("ward.zip").read_bytes(), entry_named("ward.zip", "inner.zip").offset
    damaged = blob[:start] + blob[start + 40 : blob.rindex(b"PK\6\6")]
    assert ecgz.decode(damaged, "back", salvage=True).lost[0].startswith(f"what was in bytes {start} to")
    assert files_in("back") == without(files_in("ward"), "inner.zip")


def test_a_folder_does_not_hide_a_wrecked_pack_and_leaves_other_zip_files_alone(pack):
    Path("vault").mkdir()
    Path("vault/wrecked.zip").write_bytes(bytes(pack.stat().st_size))
    pack.rename("vault/good.zip")
    zipfile.ZipFile("vault/papers.zip", "w").close()
    assert [each.input for each in ecgz.verify_many("vault", jobs=1) if each.error] == ["vault/wrecked.zip"]


def test_a_pack_that_was_replaced_gives_no_other_record(pack):
    records = ecgz.Collection(pack)
    write_record(Path("ward"), ecg(2, seed=4), annotated=True)
    packed(force=True)
    with pytest.raises(ecgz.ArchiveError):
        records["rec"]


def test_a_zip_file_of_archives_from_another_program_is_a_pack(ward):
    with zipfile.ZipFile("other.zip", "w", zipfile.ZIP_DEFLATED) as other:
        other.writestr("a/rec.ecgz", ecgz.compress(ward / "rec.hea", level="fast"))
        other.writestr("notes.txt", "text")
    assert [row["name"] for row in ecgz.list("other.zip")] == ["a/rec"]
    ecgz.decode("other.zip", "back")
    assert set(files_in("back")) == {"a/rec.hea", "a/rec.dat", "a/rec.atr", "notes.txt"}


def test_no_name_or_link_leads_outside_the_output(ward):
    link = zipfile.ZipInfo("door")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    with zipfile.ZipFile("link.zip", "w") as other:
        other.writestr(link, "../ward")
    with zipfile.ZipFile("names.zip", "w") as other:
        for name in "../out", f"{ward}/out", "a/../../out", "door/out", "door/new/", "../rec.ecgz":
            other.writestr(name, ecgz.compress(ward / "rec.hea", level="fast") if "ecgz" in name else "")
    ecgz.decode("link.zip", "back")
    before = set(Path().rglob("*"))
    assert [outcome.status for outcome in ecgz.decode_many("names.zip", "back", jobs=1)] == ["failed"] * 6
    assert set(Path().rglob("*")) == before


@pytest.mark.parametrize("name", ["zeros", "zeros.ecgz"])
def test_a_member_that_expands_beyond_the_limit_or_its_own_claim_is_refused(tmp_path, name):
    with zipfile.ZipFile(tmp_path / "large.zip", "w", zipfile.ZIP_DEFLATED) as other:
        other.writestr(name, bytes(2 << 20))
    blob = (tmp_path / "large.zip").read_bytes()
    understated = blob.replace((2 << 20).to_bytes(4, "little"), (1000).to_bytes(4, "little"))
    for pack, cause in (blob, "beyond a pack's limit"), (understated, "beyond the 1000 bytes"):
        with pytest.raises(ecgz.ArchiveError, match=cause):
            ecgz.decode(pack, tmp_path / "back")
    assert not (tmp_path / "back").exists()


def test_mutated_packs_give_right_files_or_an_error(tmp_path):
    for seed in range(20):
        (tmp_path / str(seed)).mkdir()
        fuzz_target.run(tmp_path / str(seed), random.Random(seed))
    restored = [len(files_in(folder)) for folder in tmp_path.iterdir()]
    assert sum(count > 0 for count in restored) >= 5  # about half do; refusing everything must not pass
    assert min(restored) < max(restored)
