"""The explorer's page, in one headless Chromium."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import ecgz
from tests.synthetic import beat_times, ecg
from tests.view.records import MARKUP, WIDE_BEATS, serving, with_wide_beats, write

BEATS = beat_times(30)
SPIKE = 7000  # the sample at which the archive is far from the source
FLAGS = [
    "--headless=new",
    "--no-sandbox",  # containers run tests as root
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1400,1400",
]
DEFAULTS = {
    "window": 200,
    "least_shift": -20,
    "greatest_shift": 20,
    "least_scale": 6,
    "greatest_scale": 36,
    "count": 6,
}
ENTER = """
const [pane, values] = arguments;
const fields = Object.entries(values).map(([name, value]) =>
    Object.assign(document.querySelector(`${pane} :is([data-part=${name}], [name=${name}])`), {value}));
for (const field of fields) field.dispatchEvent(new Event("change", {bubbles: true}));
"""
UNTIL_IDLE = """
const done = arguments[0];
const look = () => (document.body.ariaBusy === "false" ? done() : setTimeout(look, 20));
look();
"""


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if os.environ.get("CI") != "true":
        pytest.importorskip("selenium")
        pytest.importorskip("plotly")
        if not (chromium and driver):
            pytest.skip("chromium and chromedriver are not installed")
    assert chromium, "CI must install chromium"
    assert driver, "CI must install chromium-driver"
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in FLAGS:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        browser.set_script_timeout(120)
        yield browser


class Pane:
    def __init__(self, browser, number):
        self.browser, self.selector = browser, f".pane:nth-child({number + 1})"

    def __getitem__(self, part):
        return self.browser.find_element(
            "css selector", f"{self.selector} :is([data-part={part}], [name={part}])"
        )

    def settle(self):
        self.browser.execute_async_script(UNTIL_IDLE)

    def click(self, part):
        self[part].click()
        self.settle()

    def enter(self, **values):
        self.browser.execute_script(ENTER, self.selector, values)
        self.settle()

    def mouse(self):
        from selenium.webdriver import ActionChains

        return ActionChains(self.browser, duration=0)

    def curve(self, chart, name):
        script = (
            "return arguments[0].data.filter(one => one.name === arguments[1]).map(one => [one.x, one.y])[0]"
        )
        found = self.browser.execute_script(script, self[chart], name)
        return None if found is None else np.array(found, float)

    def figures(self, transform):
        script = (
            "return [...arguments[0].querySelectorAll('td')].map(cell => [cell.className, cell.textContent])"
        )
        cells = self.browser.execute_script(script, self[f"{transform}-row"])
        return {name: float(text.rstrip("%")) for name, text in cells if text != "–"}

    @property
    def shown(self):
        return self.browser.execute_script("return arguments[0].layout.xaxis.range", self["trace"])

    @property
    def time(self):
        return pytest.approx(float(re.search(r" at 0:([\d.]+)", self["beat"].text)[1]), abs=0.02)


def opened(browser, server):
    browser.get(server.url)
    Pane(browser, 0).settle()
    return Pane(browser, 0)


def faults(browser):
    """A refused control is answered with status 400, which the browser logs."""
    logged = [
        entry["message"] for entry in browser.get_log("browser") if "status of 400" not in entry["message"]
    ]
    return logged + browser.find_element("id", "trouble").text.splitlines()


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder, samples = tmp_path_factory.mktemp("pair"), with_wide_beats()
    samples[SPIKE, 1] += 60
    ecgz.encode(write(folder / "changed", samples), folder / "rec.ecgz", max_error=50, codec="vq")
    return folder / "rec.ecgz"


@pytest.fixture(scope="module")
def server(archive):
    notes = [(time, "V", "") for time in WIDE_BEATS]
    with serving(write(archive.with_suffix(""), with_wide_beats(), notes=notes), archive) as server:
        yield server


@pytest.fixture
def panes(browser, server):
    if browser.current_url != server.url:
        opened(browser, server)
    panes = Pane(browser, 0), Pane(browser, 1)
    panes[0].enter(**DEFAULTS, lead=0, go=f"{BEATS[5]:.2f}")
    yield panes
    assert not faults(browser)


def test_both_traces_their_beats_and_the_error_are_drawn(panes, archive):
    source, other = panes
    times, values = source.curve("trace", "own")
    samples = np.rint(times * 360).astype(int)
    assert values == pytest.approx(with_wide_beats()[samples, 0] / 200)
    decoded = ecgz.decompress(archive.read_bytes())[samples, 0] / 200
    assert other.curve("trace", "own")[1] == pytest.approx(decoded)
    assert other.curve("trace", "error")[1] == pytest.approx(1000 * (decoded - values))
    assert source.curve("trace", "beats")[0] == pytest.approx(BEATS[times[-1] > BEATS], abs=0.02)
    assert (source["fidelity"].text, other["fidelity"].text) == ("", "lossy: maximum 50 µV")


def test_buttons_and_keys_step_from_beat_to_beat(panes):
    source, other = panes
    before = source.figures("optimised")
    source.click("next")
    assert source.time == other.time == BEATS[6]
    assert source.figures("optimised") != before
    other.click("previous")
    assert source.time == BEATS[5]
    source.mouse().send_keys("\ue012\ue012").perform()  # the left arrow, twice
    source.settle()
    assert source["beat"].text.startswith(f"Beat 4 of {len(BEATS)} ")


def test_next_wide_visits_each_wide_beat(panes):
    source, _ = panes
    narrow = source.figures("optimised")["scale"]
    for time in WIDE_BEATS:
        source.click("wide")
        assert source.time == time
        assert source.shown[0] < time < source.shown[1]
    assert source["beat"].text.endswith("wide")
    assert source.figures("optimised")["scale"] > 1.3 * narrow
    assert "V" in source["trace"].text.split()
    source.click("wide")
    assert source["message"].text == "No wide beat follows."


def test_worst_error_goes_to_its_time_and_lead(panes):
    source, other = panes
    other.click("worst")
    assert re.fullmatch(r"Largest error: \d+ µV in V1 at 0:19.444.", other["message"].text)
    assert source["lead"].get_property("value") == "1"
    assert np.mean(source.shown) == pytest.approx(SPIKE / 360)
    assert 250 <= source.curve("trace", "error")[1].max() <= 350


def test_keeping_more_coefficients_lowers_every_error(panes):
    source, other = panes
    before = {name: source.figures(name) for name in ("standard", "optimised", "fourier")}
    assert before["optimised"]["norm"] < before["standard"]["norm"]
    source["count"].send_keys("\ue010\ue003", "20\n")  # End and Backspace first
    source.settle()
    assert all(source.figures(name)["error"] < figures["error"] for name, figures in before.items())
    qrs, rebuilt = (source.curve("complex", name)[1] for name in ("QRS", "Optimised Hermite"))
    drawn = 100 * np.linalg.norm(rebuilt - qrs) / np.linalg.norm(qrs)
    assert source.figures("optimised")["error"] == pytest.approx(drawn, abs=0.06)
    assert other["error-heading"].text == "Error with 20 of 73"


def test_window_shift_and_scales_change_the_transforms(panes):
    source, _ = panes
    before = source.figures("optimised")
    source.enter(least_shift=15, greatest_shift=15)
    assert source.figures("optimised")["shift"] == 15
    assert source.figures("optimised")["norm"] > before["norm"]
    source.enter(least_scale=25, greatest_scale=30)
    assert before["scale"] < 25 <= source.figures("optimised")["scale"] <= 30
    source.enter(window=100)
    assert source.curve("complex", "QRS")[0][[0, -1]] == pytest.approx([-50, 50])
    assert len(source.curve("hermite", "standard")[0]) == 37
    assert len(source.curve("fourier", "fourier")[0]) == 19


def test_a_senseless_control_is_explained_and_shows_no_old_figures(panes):
    source, _ = panes
    source.enter(least_scale=50)
    assert source["refusal"].text.startswith("The scales must rise")
    assert not source["analysis"].is_displayed()


def test_dragging_pans_and_a_click_chooses_a_beat(panes):
    source, other = panes
    start = source.shown[0]
    source.mouse().click_and_hold(source["trace"]).move_by_offset(-100, 0).move_by_offset(
        -100, 0
    ).release().perform()
    source.settle()
    assert 1 < source.shown[0] - start < 2.5
    assert other.shown == pytest.approx(source.shown)
    source.mouse().move_to_element_with_offset(source["trace"], 22, 0).pause(0.4).click().perform()
    source.settle()
    assert source.time == BEATS[abs(BEATS - np.mean(source.shown)).argmin()]


def test_the_summaries_show_widths_shapes_and_bytes(panes, archive):
    source, other = panes
    table = ecgz.find_beats(archive.with_suffix(".hea"))
    assert source.curve("widths", "widths") == pytest.approx(np.array([table.time, table.width]))
    assert source.curve("widths", "wide")[0] == pytest.approx(WIDE_BEATS, abs=0.02)
    assert sum(map(int, re.findall(r"(\d+) beat", source["codebook"].text))) == len(BEATS)
    assert "not stored" in source["codebook-note"].text
    assert "stored for 0:00 to 0:30" in other["codebook-note"].text
    assert other["sections-note"].text == f"{archive.stat().st_size:,} bytes"
    assert "codebook" in other["sections"].text


def test_a_click_on_a_shape_goes_to_its_next_beat(browser, panes):
    source, _ = panes
    script = "return arguments[0].data.findIndex(shape => Math.abs(shape.meta.next - arguments[1]) < 0.02)"
    place = browser.execute_script(script, source["codebook"], WIDE_BEATS[0])
    shape = source["codebook"].find_elements("css selector", ".js-line")[place]
    source.mouse().move_to_element(shape).pause(0.4).click().perform()
    source.settle()
    assert source.time == WIDE_BEATS[0]


def test_the_panes_can_move_apart(browser, panes):
    source, other = panes
    link = browser.find_element("css selector", "#link input")
    link.click()
    other.click("next")
    assert (source.time, other.time) == (BEATS[5], BEATS[6])
    assert other.curve("trace", "error") is None
    assert not other["worst"].is_enabled()
    link.click()
    other.settle()
    assert other.time == BEATS[5]


def test_text_from_a_record_stays_text_and_all_comes_from_the_server(browser, tmp_path):
    header = write(tmp_path / "rec", ecg(5), [MARKUP, "b"], gains=["1(0)/<b>u"] * 2, notes=[(1, "N", MARKUP)])
    (tmp_path / "rec.atr").rename(tmp_path / "<i>.atr")
    with serving(Path(header).rename(tmp_path / "<i>.hea")) as server:
        pane = opened(browser, server)
        assert pane["title"].text == "<i>.hea"
        assert MARKUP in pane["lead"].text
        script = "return [...arguments[0].querySelectorAll('text')].map(text => text.textContent)"
        assert {MARKUP, "<b>u"} <= set(browser.execute_script(script, pane["trace"]))
        assert not browser.find_elements("css selector", "main :is(a, img, i, b)")
        loaded = browser.execute_script(
            "return performance.getEntriesByType('resource').map(one => one.name)"
        )
        assert server.url + "plotly.min.js" in loaded
        assert all(address.startswith(server.url) for address in loaded)
        assert not faults(browser)
