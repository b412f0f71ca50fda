"""A made-up ward of MUSE files, and ways to look into its vault."""

import sqlite3
import zipfile
import zlib
from contextlib import closing
from pathlib import Path

import ecgz
from ecgz.vault.query.index import Index
from ecgz.vault.query.tables import STORED_COLUMNS
from tests.hospital_files import leads, muse
from tests.vault.trees import files_in, packed

INDEX = Path("vault/ecgz-index.sqlite")


def write_ecg(name, patient="007A", qtc=400, day="04-05-2021", surname=None, changes=(), top="inbox"):
    measured = f"<RestingECGMeasurements><QTCorrected>{qtc}</QTCorrected></RestingECGMeasurements>"
    text = muse(leads(["I", "II"], 100, qtc or 0), family_name=surname or f"Name{patient}").decode("latin-1")
    edits = {
        ">T1<": f">{patient}<",
        "04-05-2021": day,
        "<Diagnosis>": f"{measured if qtc else ''}<Diagnosis>",
    }
    for old, new in (edits | dict(changes)).items():
        text = text.replace(old, new)
    path = Path(top, f"{name}.xml")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode("latin-1"))
    return path


def add(vault="vault", **options):
    return packed("inbox", f"{vault}/ward.zip", **{"max_size": "1M", "beat_index": False, **options})


def write_vault(vault="vault", **options):
    """Three packs. 007A has two ECGs, of which the first was corrected; 7A and 008B have one each."""
    write_ecg("007A_Name007A/monday", qtc=410)
    write_ecg("008B/monday", "008B", 520)
    Path("inbox/notes.txt").write_text("nothing of note\n")
    add(vault, **options)
    write_ecg("other", "7A", None)
    add(vault, **options)
    write_ecg("007A_Name007A/monday", qtc=510)
    write_ecg("007A_Name007A/tuesday", qtc=430, day="04-06-2021")
    add(vault, supersede=True, **options)


def names(vault="vault", **question):
    return [row["name"] for row in ecgz.list(vault, **question)]


def _readable_in_index(path):
    with closing(sqlite3.connect(path)) as database:
        for (blob,) in database.execute("SELECT columns FROM tables"):
            rest = blob[4 * len(STORED_COLUMNS) : -4]
            while rest:
                yield (inflater := zlib.decompressobj()).decompress(rest)
                rest = inflater.unused_data
    Index(path).check()


def readable_in(vault="vault"):
    """All that someone with a vault's files could read: their names and bytes, and what those unpack to."""
    parts = [str(path).encode() for path in Path(vault).rglob("*")]
    for name, data in files_in(vault).items():
        parts.append(data)
        if name.endswith(".sqlite"):
            parts += _readable_in_index(Path(vault, name))
        elif name.endswith(".zip"):
            with zipfile.ZipFile(Path(vault, name)) as pack:
                for member in pack.namelist():
                    parts.append(pack.read(member))
                    parts += ecgz.open(parts[-1]).files().values() if member.endswith(".ecgz") else ()
    return b"\n".join(parts)
