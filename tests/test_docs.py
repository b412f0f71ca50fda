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


def test_every_measured_table_is_filled():
    for page in ROOT.glob("docs/*.md"):
        for name, text in re.findall(
            r"<!-- measured: (\S+) -->(.*?)<!-- end -->", page.read_text("utf-8"), re.DOTALL
        ):
            assert re.search(r"\d", text), f"{name} in {page.name}"
