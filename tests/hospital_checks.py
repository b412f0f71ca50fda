"""What the tests of the hospital formats ask of any file."""

import warnings

import numpy as np

import ecgz
from ecgz.formats.entry import Request
from ecgz.formats.opening import open_source
from ecgz.formats.packing.frames import whole_file
from ecgz.formats.source import Literal, LossyOutcome

BEAT = "MEDIAN BEAT "


def archived(data, **options):
    archive = ecgz.open(ecgz.compress(data, level="fast", beat_index=False, **options))
    assert archive.info().lossy == ("max_error" in options)
    return archive


def restored(data, **options):
    (content,) = archived(data, **options).files().values()
    return content


def raised_by_one(data, bounds=None):
    """The lossy file for other samples. A tiny file would be archived losslessly, which is smaller."""
    source = open_source(data, Request(bounds=bounds))
    outcome = LossyOutcome("max error 25 uV", [], [], b"", lambda *place: source.read(*place) + 1)
    return whole_file(source.lossy_files(outcome)[0], outcome.read)


def counts(data):
    """Each signal's samples, by name."""
    source = open_source(data)
    return {
        signal.name: source.read(track, 0, signal.length)[lead].tolist()
        for signal, ((track, lead, _),) in zip(source.record.signals, source.record.leads_of, strict=True)
    }


def expected(rhythm, beat=None):
    named = {**rhythm, **{BEAT + name: samples for name, samples in (beat or {}).items()}}
    return {name: np.asarray(samples).tolist() for name, samples in named.items()}


def microvolts(data):
    signals, found = open_source(data).record.signals, counts(data)
    return {
        each.name: (np.array(found[each.name]) - each.baseline) * each.microvolts_per_count
        for each in signals
    }


def warnings_of(data):
    return " ".join(open_source(data).all_warnings)


def literal_bytes(data):
    return sum(piece.size for piece in open_source(data).files[0].pieces if isinstance(piece, Literal))


def require_same_as_ecgdatakit(path):
    from ecgdatakit import FileParser

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        record = FileParser().parse(path, units="uV")
    assert not [each for each in caught if "crc" in str(each.message).lower()]
    theirs = {lead.label: lead.samples for lead in record.leads}
    theirs |= {BEAT + lead.label: lead.samples for lead in record.median_beats}
    ours = microvolts(path)
    assert ours.keys() == theirs.keys()
    for name, values in theirs.items():
        assert len(values) == len(ours[name]) or name.startswith(BEAT), name  # it drops a beat's padding
        np.testing.assert_allclose(ours[name][: len(values)], values, atol=1e-6, err_msg=name)
