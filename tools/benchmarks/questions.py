"""A million made-up catalogue rows in 1,000 packs: questions with an index, and erasing one patient."""

import os
import random
from pathlib import Path
from unittest import mock

import numpy as np

import ecgz
from ecgz.vault.packs.directory import Pack
from ecgz.vault.packs.layout import Entry, Kind
from ecgz.vault.packs.writing import PackWriter
from ecgz.vault.versions import superseding
from tools.benchmarks.common import ECGZ, Run, median_round, timed, with_machine
from tools.pages import table

PACKS, ROWS = 1000, 1000
_ECGS_A_PATIENT, _CORRECTED_A_PACK = 5, 10
_PATIENT = "000012345"
_FINDINGS = (
    "Normal sinus rhythm",
    "Sinus bradycardia",
    "Sinus tachycardia",
    "Left axis deviation",
    "Nonspecific T wave abnormality",
    "Right bundle branch block",
    "Voltage criteria for left ventricular hypertrophy",
    "When compared with the previous ECG, no significant change was found",
)
_RARE, _RARE_SHARE = "Atrial fibrillation with rapid ventricular response", 0.02


def _row(chance: random.Random, name: str, patients: int) -> dict[str, object]:
    patient, findings = chance.randrange(patients), chance.sample(_FINDINGS, 3)
    day = f"{chance.randrange(2000, 2025)}-{chance.randrange(1, 13):02}-{chance.randrange(1, 29):02}"
    clock = ":".join(f"{chance.randrange(limit):02}" for limit in (24, 60, 60))
    return {
        "name": name,
        "start": f"{day}T{clock}",
        "sha256": chance.randbytes(32).hex(),
        "patient_id": f"{patient:09}",
        "patient_name": f"Madeup{patient}, Given",
        "birth_date": f"{1930 + patient % 70}-{1 + patient % 12:02}-{1 + patient % 28:02}",
        "accession": f"A{chance.randrange(10**9)}",
        "statements": "; ".join([_RARE, *findings] if chance.random() < _RARE_SHARE else findings),
        **{field: chance.randrange(60, 500) for field in ("ventricular_rate", "pr", "qrs", "qt", "qtc")},
        **{field: chance.randrange(-90, 120) for field in ("p_axis", "qrs_axis", "t_axis")},
    }


def write_vault(folder: Path, packs: int) -> None:
    """Every member is one tiny archive, which no question reads. Each pack corrects a few of the last."""
    folder.mkdir()
    archive, chance = ecgz.compress(np.zeros((8, 1), np.int16), fs=500), random.Random(0)
    (template,) = ecgz.list(archive, fields="all")
    del template["version"], template["superseded"]
    earlier: list[Entry] = []
    for number in range(1, packs + 1):
        names = (f"{number:04}/{row:06}.ecgz" for row in range(ROWS - len(earlier)))
        entries = [Entry(name, Kind.RECORD, 0o644, number, size=len(archive)) for name in names]
        entries += [superseding(entry._replace(mtime_ns=number), [entry]) for entry in earlier]
        with (path := folder / f"ward-{number:05}.zip").open("w+b") as file:
            writer = PackWriter(file, "ecgz-catalogue.csv")
            for entry in entries:
                row = _row(chance, entry.name.removesuffix(".ecgz"), packs * ROWS // _ECGS_A_PATIENT)
                writer.add(entry, lambda: [archive], template | row)
            writer.finish(str(path))
        earlier = list(map(Pack(path).record, range(_CORRECTED_A_PACK)))


def write_small_pack(folder: Path) -> Path:
    folder.mkdir()
    ecgz.encode(np.zeros((8, 1), np.int16), folder / "one.ecgz", fs=500)
    return Path(*ecgz.pack(folder, folder.with_suffix(".zip"), jobs=1).packs)


def question_rows(vault: Path, small: Path) -> list[list[str]]:
    questions = {
        "`list` of a pack with one record": [small],
        "`--patient`": [vault, "--patient", _PATIENT],
        "`--where` on the statements, which 2% meet": [vault, "--where", "statements like '%fibrillation%'"],
    }
    figures = median_round(lambda: [timed(*ECGZ, "list", *arguments) for arguments in questions.values()])
    return [
        [title, f"{seconds:.2f} s", f"{seconds / figures[0][0]:.1f}", f"{memory:.0f} MiB"]
        for title, (seconds, memory) in zip(questions, figures, strict=True)
    ]


def removal_sentence(vault: Path) -> str:
    with mock.patch.object(Pack, "__init__", autospec=True, side_effect=Pack.__init__) as opening:
        removed = ecgz.remove(vault, patient=_PATIENT, force=True)
    opened = {Path(call.args[0].label).name for call in opening.call_args_list}
    return f"Removing a patient whose ECGs lie in {len(removed.packs)} packs opens {len(opened)} packs."


def measure(run: Run) -> str:
    vault, packs = run.scratch / "vault", max(2, PACKS // run.every)
    write_vault(vault, packs)
    before = os.times().children_user
    memory = timed(*ECGZ, "index", vault)[1]
    seconds = os.times().children_user - before
    size = (vault / "ecgz-index.sqlite").stat().st_size / 1e6
    rows = question_rows(vault, write_small_pack(run.scratch / "small"))
    titles = [f"{packs * ROWS:,} rows in {packs:,} packs", "Time", "As a multiple", "Peak memory"]
    making = f"Making the index takes {seconds:.0f} s of CPU and {memory:.0f} MiB, and it has {size:.0f} MB."
    return with_machine(f"{table(titles, rows)}\n\n{making} {removal_sentence(vault)}")


SECTIONS = {"questions": ("scaling.md", measure)}
