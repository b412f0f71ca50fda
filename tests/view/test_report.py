import datetime
import re

import numpy as np
import pytest

import ecgz
from ecgz.cli.app import run
from tests import filled_files as filled
from tests.bridges import archived
from tests.synthetic import ecg
from tests.view.test_plotting import lines, texts
from tests.wfdb_records import write

pytest.importorskip("matplotlib")


def page_count(path):
    return len(re.findall(rb"/Type /Page\b", path.read_bytes()))


def assert_printable(figure):
    """Every text lies within what printers reach on A4 and on Letter."""
    figure.set_dpi(600)  # where hinting no longer widens the letters
    renderer, centre = figure.canvas.get_renderer(), figure.get_size_inches() * 25.4 / 2
    for text in figure.axes[0].texts:
        corners = text.get_window_extent(renderer).get_points() * 25.4 / figure.dpi
        assert (abs(corners - centre) < (134, 100)).all(), text


@pytest.mark.parametrize(("paper", "size"), [("a4", (297, 210)), ("letter", (279.4, 215.9))])
def test_a_report_has_the_metadata_and_is_true_to_scale(paper, size):
    figure = ecgz.plot(filled.muse()[0], report=True, paper=paper, layout="standard")
    assert figure.get_size_inches() * 25.4 == pytest.approx(size)
    x, y = lines(figure, "II")[-1]
    assert np.diff(x) == pytest.approx(25 / 500)
    assert np.diff(y) == pytest.approx(np.diff(filled.RHYTHM["II"]) * 4.88e-3 * 10)
    said = texts(figure)
    wanted = "Zygo", "ID 00Q7", "Recorded 2021-04-05 10:20:30", "400 / 432", "0 / -30 / 45", "0.16 / 150"
    assert {*wanted, "Confirmed", "Sinus rhythm"} <= set(said)
    assert "lossy" not in " ".join(said)


def test_lossy_samples_and_an_unconfirmed_reading_are_announced():
    said = texts(ecgz.plot(archived(filled.philips()[0], max_error=30)[0], report=True, leads=["I"]))
    assert "UNCONFIRMED" in said
    assert "The samples are not the original ones (lossy: maximum 30 µV)" in " ".join(said)


def test_long_statements_and_many_rows_go_on_further_pages(tmp_path, monkeypatch):
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    words = [f"finding{number}" for number in range(150)]
    data = filled.muse()[0].replace(b">rhythm<", f">{' '.join(words)} {'W' * 200}<".encode())
    with pytest.raises(ecgz.OptionError, match=r"pages, so name a \.pdf"):
        ecgz.plot(data, report=True, output=tmp_path / "a.png")
    assert list(tmp_path.iterdir()) == []
    pages = []
    monkeypatch.setattr(
        "ecgz.view.plotting._save", lambda figures, path, _: pages.extend(figures) or path.touch()
    )
    ecgz.plot(data, report=True, leads=list(filled.RHYTHM), output=tmp_path / "a.pdf")
    assert set(words) <= set(" ".join(texts(pages[-1])).split())
    assert [sum(len(lines(page, lead)) for page in pages) for lead in filled.RHYTHM] == [1] * 8
    for page in pages:
        assert "ID 00Q7" in texts(page)
        assert_printable(FigureCanvasAgg(page).figure)


@pytest.fixture(scope="module")
def holter(tmp_path_factory):
    return write(tmp_path_factory.mktemp("holter"), ecg(70)[:, :1], start="23:59:30.5 31/12/2020")


def test_the_command_takes_a_time_of_day_and_writes_the_pages(holter, tmp_path):
    path = tmp_path / "a.pdf"
    assert (
        run(["plot", str(holter), "--report", "--start", "23:59:30", "--stop", "0:00:35", "-o", str(path)])
        == 0
    )
    assert page_count(path) == 2


@pytest.mark.parametrize("start", [31.5, "31.5", "00:00:02", "2021-01-01T00:00:02", datetime.time(0, 0, 2)])
def test_a_long_record_s_axis_and_start_are_in_clock_time(holter, start):
    said = texts(ecgz.plot(holter, start=start, stop="00:00:04"))
    assert [each for each in said if each.startswith("00:")] == ["00:00:02", "00:00:03", "00:00:04"]
    assert "0:31.5 to 0:33.5, from 2021-01-01 00:00:02" in said[-1]


def test_a_time_that_is_not_in_the_record_or_is_in_it_twice_is_refused(holter, tmp_path):
    with pytest.raises(ecgz.OptionError, match="runs from 2020-12-31 23:59:30 to 2021-01-01 00:00:40"):
        ecgz.plot(holter, start="12:00")
    with pytest.raises(ecgz.OptionError, match="is not after the start"):
        ecgz.plot(holter, start="00:00:10", stop="00:00:05")
    with pytest.raises(ecgz.OptionError, match="without a zone"):
        ecgz.plot(holter, start="2021-01-01T00:00:02+01:00")
    with pytest.raises(ecgz.OptionError, match="takes seconds"):
        ecgz.plot(holter, start="01/02/2021 00:00:02")
    with pytest.raises(ecgz.OptionError, match="does not state its time of day"):
        ecgz.plot(ecg(2), fs=360, start="12:00")
    days = write(tmp_path, ecg(2)[:, :1], start="10:00:00 01/01/2021")
    days.write_text(days.read_text().replace(" 360 ", " 0.005 ", 1))
    with pytest.raises(ecgz.OptionError, match="several days, so give the date"):
        ecgz.plot(days, start="12:00")


def test_a_letter_that_the_first_font_lacks_comes_from_an_installed_one(monkeypatch):
    def has_boxes():
        page = ecgz.plot(filled.muse()[0].replace(b">Zygo<", b">&#x210A;<"), report=True, leads=["I"])
        return any("as boxes" in each for each in texts(page))

    monkeypatch.setattr("ecgz.view.paper._FURTHER_FONTS", ("No Such Font",))
    assert has_boxes()
    monkeypatch.setattr("ecgz.view.paper._FURTHER_FONTS", ("No Such Font", "STIXGeneral"))
    assert not has_boxes()


def test_the_labels_of_narrow_panels_do_not_run_into_each_other():
    names = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
    said = texts(ecgz.plot(ecg(5, 500, 12), fs=500, names=names, report=True))
    assert set(names) <= set(said)
    assert [text[:4] for text in said if " to " in text and text.endswith("counts")] == ["II: "]
