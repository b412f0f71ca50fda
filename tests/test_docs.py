"""The manual's examples, run as a reader would: each page's in order, in one folder."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest
from pydicom.data import get_testdata_file

from tests.archives import ANNOTATIONS
from tests.synthetic import ecg
from tests.vault.trees import files_in

ROOT = Path(__file__).parents[1]
LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]


def examples(page):
    """Blocks marked `text` need a checkout, a corpus, a cluster or a browser, and are not run."""
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if examples(page)]


@pytest.fixture
def readers_folder(tmp_path, monkeypatch):
    samples = ecg(30, 500, len(LEADS))
    lines = [
        f"rec.dat 16 200/mV 12 0 {x[0]} {x.sum() % 65536} 0 {name}"
        for name, x in zip(LEADS, samples.T, strict=True)
    ]
    (tmp_path / "rec.hea").write_text("\n".join([f"rec 12 500 {len(samples)}", *lines, ""]))
    (tmp_path / "rec.dat").write_bytes(samples.astype("<i2").tobytes())
    (tmp_path / "rec.atr").write_bytes(ANNOTATIONS)
    shutil.copy(get_testdata_file("waveform_ecg.dcm", download=False), tmp_path / "ecg.dcm")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"])
    return tmp_path


@pytest.mark.skipif(not shutil.which("bash"), reason="the examples are for a POSIX shell")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_leave_the_record_as_it_was(page, readers_folder):
    before, names = {path: path.read_bytes() for path in readers_folder.iterdir()}, {"__name__": "example"}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True, check=False)
            assert done.returncode == 0, f"{code}\n{done.stderr}"
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.skipif(not shutil.which("sh"), reason="the script is for a POSIX shell")
def test_the_guides_script_deletes_only_what_two_disks_hold(readers_folder):
    (script,) = re.findall(r"<<'END'\n(.*?)^END", (ROOT / "docs/archiving.md").read_text(), re.S | re.M)

    def store(name):
        Path("inbox", name).write_text(name)
        subprocess.run(["sh", "-c", script, "store.sh", "inbox"], capture_output=True, check=False)
        return sorted(path.name for path in Path("inbox").iterdir())

    for folder in "inbox", "vault", "disk2":
        Path(folder).mkdir()
    assert store("a.txt") == ["a.txt"]  # the second disk is not mounted
    Path("disk2/vault").mkdir()
    assert store("a.txt") == []
    Path("vault/ward-00001.zip").unlink()
    assert store("b.txt") == []
    assert len(files_in("vault")) == 2
    assert files_in("vault") == files_in("disk2/vault")
    Path("disk2/vault/ward-00003.zip").touch()
    assert store("c.txt") == ["c.txt"]


MEASURED = {
    f"{page.stem}-{name}": text
    for page in sorted(ROOT.glob("docs/*.md"))
    for name, text in re.findall(
        r"<!-- measured: (\S+) -->(.*?)<!-- end -->", page.read_text("utf-8"), re.DOTALL
    )
}


def unfilled(text):
    """What a measured section lacks: it needs whole tables, with values in every row and no failed one."""
    tables = re.findall(r"(?:^\|.*\n)+", text, re.MULTILINE)
    if not tables:
        return ["a table"]
    found = []
    for table in tables:
        titles, _, *rows = ([cell.strip() for cell in line[1:-1].split("|")] for line in table.splitlines())
        if not any(re.search(r"\d", cell) for row in rows for cell in row[1:]):
            found.append("figures")
        for row in rows:
            values = " ".join(row[1:]).strip()
            if len(row) != len(titles) or not values or re.search(r"\b(nan|inf|None|TODO|TBD)\b", values):
                found.append(row)
    return found


@pytest.mark.parametrize("name", MEASURED)
def test_a_measured_table_is_filled(name):
    assert unfilled(MEASURED[name]) == []


@pytest.mark.parametrize("rows", ["", "| xz -9 | |\n", "| xz -9 | nan (1.0) |\n", "| xz | 1 | 2 |\n"])
def test_a_digit_in_a_title_does_not_fill_a_table(rows):
    assert unfilled(f"| Codec | 48 records |\n| --- | --- |\n{rows}")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("spec/*.md")):
        for path, anchor in re.findall(r"\]\((?!https?:)([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []
