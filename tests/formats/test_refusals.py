"""Files whose samples would be misread, or lost in a lossy copy, if a reader did not refuse them."""

import json

import numpy as np
import pytest

import ecgz
from ecgz.formats.opening import open_source
from ecgz.formats.source import LossyOutcome
from tests import hospital_files, wearables, wfdb_records


def refuses(source, cause):
    with pytest.raises(ecgz.InputError, match=cause):
        open_source(source)


def test_a_header_that_names_itself_as_a_signal_file_is_refused(tmp_path):
    (tmp_path / "rec.hea").write_text("rec 1 360\nrec.hea 16 200\n")
    refuses(tmp_path / "rec.hea", "as a signal file")


def test_two_files_that_would_be_restored_under_one_name_are_refused(tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "x.dat").write_bytes(wfdb_records.packed(16, np.arange(10)))
    (tmp_path / "rec.hea").write_text("rec 2 360 10\na/x.dat 16 200\nb/x.dat 16 200\n")
    refuses(tmp_path / "rec.hea", "has the same name as")


def test_a_philips_rhythm_that_does_not_divide_into_its_leads_is_refused():
    data = hospital_files.philips(hospital_files.leads(), coding="Base64")
    refuses(data.replace(b'durationperchannel="1000"', b'durationperchannel="1200"'), "not 12 leads of 600")


def test_an_atc_lead_that_ends_inside_a_sample_is_refused():
    refuses(wearables.atc() + wearables.atc_block(b"ecg7", bytes(3)), "middle of a sample")


def test_fhir_samples_under_an_escaped_key_do_not_pass_for_another_lead_s():
    parts = (wearables.component(code, words) for code, words in (("131329", "5 6 7"), ("131330", "0")))
    first, _, last = json.dumps(wearables.observation(*parts)).rpartition('"data"')
    refuses((first + '"d\\u0061ta"' + last).encode(), "not spelled plainly")


def test_a_lossy_scp_lead_that_outgrows_its_length_field_is_refused():
    source = open_source(hospital_files.scp({"I": np.zeros(30_000, int)}))
    rough = np.resize(np.int32([5000, -5000]), (1, 30_000))
    outcome = LossyOutcome("rms 1 uV", [], [], b"", lambda _, start, stop: rough[:, start:stop])
    with pytest.raises(ecgz.InputError, match="would outgrow"):
        source.lossy_files(outcome)
