"""Answers C-FIND and C-MOVE from a vault's index: python pacs_query.py VAULT PORT [TITLE=HOST:PORT...]

The vault is that of pacs_receiver.py, whose records are named by their UIDs. ECGs are sent only to the
destinations that are named. It serves the study root, and docs/pacs.md lists the keys that it matches.
"""

import sys
import tempfile
import threading

from pacs_receiver import ECG_CLASSES, dataset_in
from pydicom import Dataset, uid
from pydicom.multival import MultiValue
from pynetdicom import AE, build_context, evt, sop_class

import ecgz

PENDING, CANCELLED, WRONG_IDENTIFIER = 0xFF00, 0xFE00, 0xA900
UIDS = ["StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID"]
LEVELS = ["STUDY", "SERIES", "IMAGE"]
FIELDS = "name,patient_id,patient_name,birth_date,sex,start,accession"
SYNTAXES = [
    uid.ExplicitVRLittleEndian,
    uid.ImplicitVRLittleEndian,
    uid.ExplicitVRBigEndian,
    uid.DeflatedExplicitVRLittleEndian,
]
# Each key as an expression of ecgz's fields, in DICOM's spelling
TEXTS = {
    "PatientID": "patient_id",
    "PatientName": "upper(replace(patient_name, ', ', '^'))",
    "PatientSex": "upper(substr(sex, 1, 1))",
    "AccessionNumber": "accession",
    "Modality": "'ECG'",
    "ModalitiesInStudy": "'ECG'",
}
DATES = {
    "StudyDate": "replace(substr(start, 1, 10), '-', '')",
    "PatientBirthDate": "replace(birth_date, '-', '')",
}


def _quoted(text):
    """Text from the network stays text in a question."""
    return "'" + text.replace("'", "''") + "'"


def _glob(expression, pattern):
    return f"{expression} glob {_quoted(pattern.replace('[', '[[]'))}"


def _condition(key, value):
    if key in DATES:
        first, dash, last = value.partition("-")
        return f"{DATES[key]} between {_quoted(first)} and {_quoted((last or '9') if dash else first)}"
    if key in UIDS:
        return _glob("name", "/".join(value if each == key else "*" for each in UIDS))
    if key == "PatientName":
        return f"{TEXTS[key]} glob upper({_quoted(value.rstrip('^').replace('[', '[[]'))})"
    return _glob(TEXTS[key], value)


def _question(identifier):
    """The `where` and `patient` of ecgz for the keys that have values. A patient is the quickest."""
    conditions = [_glob("name", "*/*/*")]
    for key in *TEXTS, *DATES, *UIDS:
        given = identifier.get(key) or ""
        values = [str(value) for value in (given if isinstance(given, MultiValue) else [given])]
        if values not in ([""], ["*"]):
            conditions.append(f"({' or '.join(_condition(key, value) for value in values)})")
    patient = _without_wildcards(identifier.get("PatientID"))
    return {"where": " and ".join(conditions), "patient": patient}


def _without_wildcards(value):
    return str(value) if value and not {"*", "?"} & set(str(value)) else None


def _response(identifier, row, uids, count):
    date, _, time = (row["start"] or "").partition("T")
    known = {
        "QueryRetrieveLevel": identifier.QueryRetrieveLevel,
        "PatientID": row["patient_id"],
        "PatientName": (row["patient_name"] or "").replace(", ", "^"),
        "PatientBirthDate": (row["birth_date"] or "").replace("-", ""),
        "PatientSex": (row["sex"] or "")[:1].upper(),
        "AccessionNumber": row["accession"],
        "StudyDate": date.replace("-", ""),
        "StudyTime": time[:8].replace(":", ""),
        "Modality": "ECG",
        "ModalitiesInStudy": "ECG",
        "NumberOfStudyRelatedInstances": count if len(uids) == 1 else None,
        "NumberOfSeriesRelatedInstances": count if len(uids) == 2 else None,
        **dict(zip(UIDS, uids, strict=False)),
    }
    response = Dataset()
    for element in identifier:
        response.add_new(element.tag, element.VR, known.get(element.keyword))
    response.SpecificCharacterSet = "ISO_IR 192"
    return response


def _on_find(event, vault):
    if (level := event.identifier.get("QueryRetrieveLevel")) not in LEVELS:
        yield WRONG_IDENTIFIER, None
        return
    groups = {}
    for row in ecgz.list(vault, fields=FIELDS, **_question(event.identifier)):
        groups.setdefault(tuple(row["name"].split("/")[-3:][: LEVELS.index(level) + 1]), []).append(row)
    for uids, rows in groups.items():
        if event.is_cancelled:
            yield CANCELLED, None
            return
        yield PENDING, _response(event.identifier, rows[0], uids, len(rows))


def _on_move(event, vault, destinations):
    if (address := destinations.get(event.move_destination.strip())) is None:
        yield None, None
        return
    yield *address, {"contexts": [build_context(kind, syntax) for kind in ECG_CLASSES for syntax in SYNTAXES]}
    if not _without_wildcards(event.identifier.get("StudyInstanceUID")):  # or the whole vault would be sent
        yield 0
        return
    with tempfile.TemporaryDirectory() as folder:
        archives = ecgz.decode(vault, folder, **_question(event.identifier)).files
        yield len(archives)
        for archive in archives:
            yield (CANCELLED, None) if event.is_cancelled else (PENDING, dataset_in(ecgz.open(archive)))


def serve(vault, destinations, host="127.0.0.1", port=11113):
    """`destinations` has a host and a port for each AE title that may be sent ECGs."""
    server = AE("ECGZ")
    server.add_supported_context(sop_class.StudyRootQueryRetrieveInformationModelFind)
    server.add_supported_context(sop_class.StudyRootQueryRetrieveInformationModelMove)
    server.add_supported_context(sop_class.Verification)
    handlers = [(evt.EVT_C_FIND, _on_find, [vault]), (evt.EVT_C_MOVE, _on_move, [vault, destinations])]
    return server.start_server((host, port), block=False, evt_handlers=handlers)


def main(vault, port, *destinations):
    addresses = {
        title: address.rpartition(":") for title, address in (each.split("=") for each in destinations)
    }
    serve(
        vault, {title: (host, int(number)) for title, (host, _, number) in addresses.items()}, port=int(port)
    )
    threading.Event().wait()


if __name__ == "__main__":
    main(*sys.argv[1:])
