import datetime
import io
import json
import re
from dataclasses import astuple

import numpy as np
import pytest

import ecgz
from ecgz.formats.data import Data
from ecgz.formats.metadata import annotations_of, header_text_of, metadata_of
from ecgz.formats.opening import format_of
from tests import wearables
from tests.tables import cuts_of, lossy_copy, opened, values_of
from tests.wearables import COUNTS, MICROVOLTS, apple_watch, atc, component, fhir_bundle, observation

START = datetime.datetime(2020, 3, 4, 12, 0, 5)


@pytest.mark.parametrize(
    "content",
    [
        apple_watch(),
        apple_watch("German", ","),
        apple_watch("German", ",", "\N{MINUS SIGN}"),
        apple_watch("Japanese"),
        apple_watch().decode().replace("\n", "\r\n").encode("utf-16"),
        apple_watch("German", ",").decode().encode("cp1252"),
    ],
    ids=["English", "German", "long minus", "Japanese", "UTF-16", "Windows Latin"],
)
def test_an_apple_watch_file_is_read_in_any_language(content):
    with opened(content, fs=512) as source:
        [signal] = source.record.signals
        assert (source.format, signal.name, signal.fs, signal.units) == ("apple-watch", "I", 511.844, "uV")
        np.testing.assert_allclose(values_of(source)[:, 0], MICROVOLTS)
        assert [len(cut.parameters) < 40 for cut in cuts_of(source, content)] == [True]
        metadata = metadata_of(source)
        assert (metadata.acquisition.date, metadata.acquisition.time, metadata.acquisition.model) == (
            START.date(),
            START.time(),
            "Watch5,1",
        )
        assert astuple(metadata.patient)[1:4] == ("Person", "Test", datetime.date(1970, 1, 2))
        assert [each.text for each in annotations_of(source)] in (
            ["Sinus Rhythm"],
            ["Sinusrhythmus"],
            ["洞調律"],
        )
        assert source.warnings == []


def test_an_apple_watch_file_without_the_owners_lines_or_its_whole_header_is_read():
    lines = apple_watch("German", ",").splitlines(keepends=True)
    with opened(b"".join(lines[2:])) as source:
        assert (metadata_of(source).acquisition.date, metadata_of(source).patient.family_name) == (
            START.date(),
            "",
        )
    with opened(b"".join(lines[13:]), fs=512, units="uV") as source:
        np.testing.assert_allclose(values_of(source)[:, 0], MICROVOLTS)


def test_an_option_that_disagrees_with_the_file_is_refused():
    for content, fs in (apple_watch(), "511.844"), (atc(), "300"), (fhir_bundle(), "250"):
        with (
            pytest.raises(ecgz.OptionError, match=rf"--fs 360 cannot be used with .* gives {fs}"),
            opened(content, fs=360),
        ):
            pass


def test_an_atc_file_has_its_rhythm_before_its_average_beat():
    with ecgz.open(ecgz.compress(atc(), level="fast")) as archive:
        assert [signal.name for signal in archive.signals] == ["I", "II", "MEDIAN BEAT I"]
        assert np.array_equal(archive.read(leads=["I", "II"], physical=True), COUNTS / 2)
        assert [each.time for each in archive.annotations] == [0.5, 1.25]
        assert archive.start_time == START.replace(microsecond=250_000)
        assert [*archive.files().values()] == [atc()]


def test_a_wrong_atc_checksum_is_archived_with_a_warning():
    content = atc()[:-1] + b"\1"
    with opened(content) as source:
        assert source.warnings == [
            "<bytes>: the checksum of the block 'ann ' is wrong; the file is archived as it is"
        ]
        cuts_of(source, content)


def test_a_fhir_bundle_joins_the_pieces_of_a_lead_and_finds_its_own_patient():
    expected = -10 + COUNTS / 2
    expected[0, 1] = np.nan
    with opened(fhir_bundle()) as source:
        assert [(s.name, s.fs, s.units) for s in source.record.signals] == [
            ("I", 250, "uV"),
            ("V1", 250, "uV"),
        ]
        np.testing.assert_array_equal(values_of(source), expected)
        assert len(cuts_of(source, fhir_bundle())) == 3
        metadata = metadata_of(source)
        assert (metadata.acquisition.time, astuple(metadata.patient)[:3], metadata.patient.sex) == (
            START.time(),
            ("7", "Person", "Test"),
            "female",
        )
        assert [each.text for each in annotations_of(source)] == ['Rhythm: sinus, "data": "1 2"']
        assert "Bundle" in header_text_of(source)


@pytest.mark.parametrize(
    ("fields", "warning"),
    [({"period": 0.004}, "taken as seconds"), ({"period": None, "interval": 0.004, "intervalUnit": "s"}, "")],
)
def test_fhir_observations_one_to_a_line_may_interleave_leads_and_count_in_seconds(fields, warning):
    line = json.dumps(observation(component(131328, COUNTS.ravel(), dimensions=2, **fields)))
    with opened(f"{line}\n{line}\n") as source:
        assert {signal.fs for signal in source.record.signals} == {250}
        assert len({signal.name for signal in source.record.signals}) == 4
        np.testing.assert_array_equal(values_of(source), np.tile(-10 + COUNTS / 2, 2))
        assert [warning in each for each in source.all_warnings] == [True] * bool(warning)


@pytest.mark.parametrize("language", ["English", "German"])
@pytest.mark.parametrize("deleted", [2, 3, 4, 5, 6])
def test_a_deleted_line_of_an_apple_watch_file_moves_no_other_field(language, deleted):
    lines = apple_watch(language).splitlines(keepends=True)
    with opened(b"".join(lines)) as source:
        expected = metadata_of(source).as_dict()
    with opened(b"".join(lines[:deleted] + lines[deleted + 1 :])) as source:
        found = metadata_of(source).as_dict()
    lost = {2: {"start", "age"}, 3: {"statements"}, 4: set(), 5: {"comments"}, 6: {"model", "comments"}}
    assert {name for name in found if found[name] != expected[name]} == lost[deleted]


def test_fhir_of_several_patients_is_refused_and_of_several_times_has_a_caveat():
    first = observation(component(131329, COUNTS[:, 0]))
    with pytest.raises(ecgz.OptionError, match=r"2 patients.*--dataset ID \(.*8\)"):
        opened(json.dumps([first, first | {"subject": {"reference": "Patient/8"}}]))
    later = {"subject": {"reference": "https://example.org/Patient/7"}, "effectiveDateTime": "2021-01-01"}
    with opened(json.dumps([first, first | later])) as source:
        assert ["2 different times" in caveat.text for caveat in source.caveats] == [True]


def test_one_patient_is_taken_out_of_fhir_with_nothing_of_the_others():
    ecgs = [
        observation(component(131329, COUNTS[:, n])) | {"subject": {"reference": f"Patient/p{n}"}}
        for n in range(2)
    ]
    people = [{"resourceType": "Patient", "id": f"p{n}", "name": [{"family": f"Name{n}"}]} for n in range(2)]
    report = ecgz.encode(json.dumps(people + ecgs).encode(), file := io.BytesIO(), dataset="p1")
    assert report.omitted
    with ecgz.open(file.getvalue()) as archive:
        np.testing.assert_array_equal(archive.read()[:, 0], COUNTS[:, 1])
        assert archive.metadata.patient.family_name == "Name1"
        assert not re.search(b"p0|Name0", *archive.files().values())
    assert ecgz.encode(file.getvalue(), io.BytesIO(), prdn=5).lossy


@pytest.mark.parametrize(
    ("time", "name"), [("2020-01-01T11:00:00.4+01:00", "II"), ("2021-01-01", "group 2 II")]
)
def test_fhir_leads_are_of_one_ecg_only_if_they_are_of_one_time(time, name):
    first = observation(component(131329, COUNTS[:, 0])) | {"effectiveDateTime": "2020-01-01T10:00:00Z"}
    second = observation(component(131330, COUNTS[:, 1])) | {"effectiveDateTime": time}
    with opened(json.dumps([first, second])) as source:
        assert [signal.name for signal in source.record.signals] == ["I", name]


def test_fs_overrules_a_fhir_period_that_gives_no_rate_of_an_ecg():
    with opened(json.dumps(observation(component(131329, COUNTS[:, 0], period=250))), fs=250) as source:
        assert (source.record.signals[0].fs, source.caveats) == (250, [])


def test_fhir_tells_decimal_commas_from_commas_between_values():
    values = COUNTS[:, 0] / 8
    for words in [str(value).replace(".", ",") for value in values], [",".join(map(str, values))]:
        with opened(json.dumps(observation(component(131329, words)))) as source:
            np.testing.assert_array_equal(values_of(source)[:, 0], -10 + values / 2)
    pairs = json.dumps(observation(component(131329, ["1,5", "2,5"], dimensions=2)))
    with pytest.raises(ecgz.OptionError, match="--decimal"):
        opened(pairs)
    with opened(pairs, decimal=".") as source:
        assert values_of(source).shape == (2, 2)


def test_fhir_values_that_are_no_numbers_are_never_guessed():
    content = json.dumps(observation(component(131329, COUNTS[:, 0], factor="n/a")))
    with pytest.raises(ecgz.OptionError, match=r"factor.*--resolution"):
        opened(content)
    with opened(content, resolution=0.5) as source:
        np.testing.assert_array_equal(values_of(source)[:, 0], -10 + COUNTS[:, 0] / 2)
    with opened(json.dumps(observation(component(131329, [1, "E", "0x1F", "U"])))) as source:
        assert [caveat.text[:15] for caveat in source.caveats] == ["1 of its values"]


def test_fhir_without_a_unit_is_uncalibrated_until_one_is_given():
    content = json.dumps(observation(component(131329, COUNTS[:, 0], origin={"value": 0})))
    for options, microvolts in ({}, None), ({"units": "uV"}, 0.5):
        with opened(content, **options) as source:
            assert source.record.signals[0].microvolts_per_count == microvolts


def test_a_batch_leaves_json_that_is_no_ecg():
    pressure = {"resourceType": "Observation", "component": [component(150016, [1, 2, 3])]}
    for other in pressure, {"resourceType": "Patient"}, {"name": "ECG", "data": "1 2 3"}:
        assert format_of(Data.of_bytes(json.dumps(other).encode())) is None
    with opened(json.dumps(pressure)) as source:
        assert source.record.signals[0].length == 3


def test_opensignals_counters_and_digital_lines_are_no_leads():
    content = wearables.opensignals()
    with opened(content) as source:
        described = [(s.name, s.fs, s.is_voltage, s.highest) for s in source.record.signals]
        assert described == [("A1 ECG", 300, True, 4095), ("A2 EDA", 300, False, 63)]
        assert np.array_equal(values_of(source)[:, 0], COUNTS[:, 0] + 1000)
        assert [len(cut.ranges) for cut in cuts_of(source, content)] == [2]
        assert metadata_of(source).acquisition.start == datetime.datetime.combine(
            START.date(), datetime.time(12, 0, 5, 250_000)
        )


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (apple_watch("German", ","), {}),
        (atc(), {}),
        (atc(b"x" * 40), {}),
        (fhir_bundle(), {}),
        (wearables.opensignals(), {"gain": 2000}),
    ],
    ids=["Apple Watch", "ATC", "full ATC", "FHIR", "OpenSignals"],
)
def test_a_lossy_file_is_valid_marked_and_within_the_bound(content, options):
    copy = lossy_copy(content, **options)
    with opened(content, **options) as before, opened(copy, **options) as after:
        assert (after.format, after.was_lossy, after.warnings) == (before.format, True, [])
        assert metadata_of(after).acquisition == metadata_of(before).acquisition
        assert before.format == "atc" or copy.count(b"\n") == content.count(b"\n")
        scale = before.record.signals[0].microvolts_per_count
        old, new = (source.read(0, 0, len(COUNTS))[0] for source in (before, after))
        assert 0 < np.abs(new - old).max() * scale <= 25


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (atc()[:1500], "is cut short, in the block 'ecg '"),
        (atc().replace(b"fmt ", b"tmf "), "has no block 'fmt '"),
        (fhir_bundle()[:3000], "its JSON is cut short or malformed in line"),
        (json.dumps(observation(component(131329, []))), "has no Observation with samples"),
        (b'{"id": "ECG", "valueSampledData": ' + b"[" * 100_000, "nested too deeply"),
        (wearables.opensignals()[:100], "the JSON of its header is cut short"),
        (apple_watch().partition("µV".encode())[0] + "µV\n\n".encode(), "has no rows of numbers"),
    ],
    ids=range(7),
)
def test_a_cut_or_malformed_file_gets_its_cause(content, cause):
    with pytest.raises(ecgz.InputError, match=f"<bytes>: .*{cause}"), opened(content):
        pass


def test_real_files_of_wearables_hold_what_plain_python_reads(corpus):
    folder = corpus / "devices"
    content = (folder / "apple" / "ecgxai.csv").read_bytes()
    with opened(content) as source:
        written = [float(line.replace(b",", b".")) for line in content.splitlines()[13:]]
        assert values_of(source)[:, 0].tolist() == written
        assert len(cuts_of(source, content)) == 1
    content = (folder / "fhir" / "spezi_applewatch.json").read_bytes()
    with opened(content) as source:
        parts = [
            part.get("valueSampledData", {}).get("data", "") for part in json.loads(content)["component"]
        ]
        np.testing.assert_allclose(
            values_of(source)[:, 0], [*map(float, " ".join(parts).split())], atol=0.51e-3
        )
        assert len(cuts_of(source, content)) == 3


@pytest.mark.parametrize(("name", "most"), [("ecgxai.csv", 13_800), ("english.csv", 14_400)])
def test_a_watchs_smooth_signal_keeps_the_taps_that_it_needs(corpus, name, most):
    assert len(ecgz.compress(corpus / "devices/apple" / name)) < most
