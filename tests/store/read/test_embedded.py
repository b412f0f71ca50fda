"""Embedded samples are those that were archived, whatever has become of their format's reader."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import wfdb

import ecgz
from ecgz.container.chunks import ContainerSection
from ecgz.formats import registry
from ecgz.record import Track
from ecgz.store.read.archive_reader import ArchiveReader
from ecgz.store.read.embedded_samples import EmbeddedSamples
from spec.reference import RefusedError, decode
from spec.reference.container.additions import check_samples
from tests.archives import always_solid, container_of, contents, flac_kept, rebuilt, write_record
from tests.spec.outcomes import golden, recorded
from tests.synthetic import ecg

SAMPLES = ecg(2, 360, 2)
SAMPLES[9, 1] = -32768


@pytest.fixture(scope="module")
def archives(tmp_path_factory):
    """A solid archive with checksums, and the same as release 1.1 wrote it."""
    with always_solid():
        blob = ecgz.compress(write_record(tmp_path_factory.mktemp("record"), SAMPLES))
    older = rebuilt(blob, tail=lambda tail: tail | {ContainerSection.SAMPLE_CHECKSUMS: b""})
    return {"checked": blob, "older": older}


def changed_reader(counts=lambda samples: samples, **fields):
    """Within this context the WFDB reader gives other counts, and leads with other fields."""
    entry = registry.format_named("wfdb")

    def open_changed(data, request):
        source = entry.open(data, request)
        (track,), read = source.record.tracks, source.read
        leads = tuple(replace(lead, **fields) for lead in track.leads)
        record = replace(source.record, signals=leads, tracks=(Track(leads, track.placements),))

        def read_changed(*where):
            samples = read(*where)
            return np.where(samples == -32768, leads[0].invalid, counts(samples)).astype(np.int32)

        return replace(source, record=record, read=read_changed)

    return mock.patch.object(registry, "format_named", return_value=entry._replace(open=open_changed))


@pytest.mark.parametrize("age", ["checked", "older"])
@pytest.mark.parametrize(
    "change",
    [
        {"counts": lambda samples: samples * 10, "gain": 2000},
        {"counts": lambda samples: samples + 7, "baseline": 7},
        {"invalid": -(2**31)},
        {"units": "uV"},
        {"units": "uV", "gain": 0.2},
    ],
    ids=lambda change: "-".join(change),
)
def test_counts_of_another_scale_are_converted_to_the_stored_one(archives, age, change):
    with changed_reader(**change):
        assert np.array_equal(ecgz.open(archives[age]).read(), SAMPLES)
        assert ecgz.verify(archives[age]).fidelity == "lossless"


@pytest.mark.parametrize(
    ("age", "change", "cause"),
    [
        ("checked", {"counts": lambda samples: samples * 10}, "not those that were archived"),
        ("checked", {"counts": lambda samples: samples // 2, "gain": 100}, "not those that were archived"),
        ("checked", {"length": 700}, "other numbers of signals or samples"),
        ("older", {"length": 700}, "other numbers of signals or samples"),
        ("older", {"counts": lambda samples: samples // 2, "gain": 100}, "cannot give the stored counts"),
        ("older", {"gain": 0}, "cannot give the stored counts"),
        ("older", {"counts": lambda samples: samples * 10 + 1, "gain": 2000}, "between the stored counts"),
        ("older", {"fs": 250}, "rate of 250 Hz"),
        ("older", {"name": "V6"}, "now reads as 'V6'"),
    ],
)
def test_other_samples_are_refused_by_read_and_verify_and_the_files_still_come_back(
    archives, age, change, cause
):
    files = ecgz.open(archives[age]).files()
    with changed_reader(**change):
        for call in ecgz.decompress, ecgz.verify:
            with pytest.raises(ecgz.ArchiveError, match=cause):
                call(archives[age])
        assert ecgz.open(archives[age]).files() == files


def test_checksums_prove_that_a_new_name_or_rate_changed_no_sample(archives):
    with changed_reader(name="V6", fs=250), ecgz.open(archives["checked"]) as archive:
        assert np.array_equal(archive.read(leads=["II", "V1"]), SAMPLES)


def test_too_few_checksums_are_refused(archives):
    tag = ContainerSection.SAMPLE_CHECKSUMS
    with pytest.raises(ecgz.ArchiveError, match="do not fit"):
        ecgz.verify(rebuilt(archives["checked"], tail=lambda tail: tail | {tag: tail[tag][:-4]}))


def flac_record(folder, samples):
    scales = {"fmt": ["516"] * 2, "adc_gain": [200] * 2, "baseline": [0] * 2}
    wfdb.wrsamp("rec", 250, ["mV"] * 2, ["II", "V1"], d_signal=samples, write_dir=str(folder), **scales)
    return folder / "rec.hea"


@flac_kept()
def test_a_short_read_of_a_long_flac_record_checks_only_the_ranges_that_it_touches(tmp_path):
    samples = np.random.default_rng(0).integers(-99, 99, (100_000, 2))
    blob = ecgz.compress(flac_record(tmp_path, samples), beat_index=False)
    assert container_of(blob).description.embedding.tracks == {0}
    with (
        mock.patch.object(
            EmbeddedSamples, "_rescaled", autospec=True, side_effect=EmbeddedSamples._rescaled
        ) as read,
        ecgz.open(blob) as archive,
    ):
        for _ in range(2):
            assert np.array_equal(archive.read(160, 161), samples[40_000:40_250])
        assert np.array_equal(archive.read(260, 400), samples[65_000:])
    assert [call.args[2:] for call in read.call_args_list] == [
        (32768, 65536),
        (40000, 40250),
        (65000, 100000),
    ]


@flac_kept()
def test_embedded_samples_that_would_read_otherwise_are_not_archived(tmp_path):
    header = flac_record(tmp_path, ecg(2, 250, 2).astype(int))
    with (
        mock.patch.object(EmbeddedSamples, "_rescaled", lambda self, *where: self._read(*where) + 1),
        pytest.raises(ecgz.EcgzError, match="does not decode to the source"),
    ):
        ecgz.encode(header, tmp_path / "a.ecgz")
    assert contents(tmp_path).keys() == {"rec.hea", "rec.dat"}


def test_the_reference_decoder_computes_the_same_checksums():
    reader = ArchiveReader(golden("sample-checksums"))
    tracks = [reader.read(n, 0, track.length).tolist() for n, track in enumerate(reader.record.tracks)]
    reader.close()
    section = decode(golden("sample-checksums")).embedded.checksums
    check_samples(section, tracks)
    tracks[0][0][-1] += 1
    with pytest.raises(RefusedError, match="checksum"):
        check_samples(section, tracks)


def test_every_format_has_a_solid_golden_file():
    assert {f"solid-{entry.name}" for entry in registry.formats()} <= recorded().keys()


def test_a_reader_that_does_not_check_embedded_samples_is_kept_out(archives):
    assert container_of(archives["checked"]).description.embedding.must_be_checked
    assert not container_of(golden("solid-text")).description.embedding.must_be_checked
