import json
import threading
from contextlib import closing
from http.client import HTTPConnection

import numpy as np
import pytest

import ecgz
from ecgz.cli.app import run
from ecgz.view.server import Server
from tests.synthetic import ecg
from tests.view.records import INVALID, serving, write

pytest.importorskip("plotly")


@pytest.fixture(scope="module")
def header(tmp_path_factory):
    samples = ecg(30)
    samples[360:720, 1] = INVALID
    return write(tmp_path_factory.mktemp("served") / "rec", samples)


@pytest.fixture(scope="module")
def server(header):
    with serving(header) as server:
        yield server


def get(server, path, method="GET", **headers):
    with closing(HTTPConnection(*server.server_address)) as connection:
        connection.request(
            method, path, headers={name.replace("_", "-"): text for name, text in headers.items()}
        )
        response = connection.getresponse()
        return response.status, response.read(), response.headers


def answer(server, question):
    status, body, _ = get(server, f"/api/{question}")
    assert status == 200, body
    return json.loads(body, parse_constant=pytest.fail)


def test_it_listens_on_loopback_and_lets_the_page_load_nothing_from_elsewhere(server):
    assert server.socket.getsockname()[0] == "127.0.0.1"
    status, _, headers = get(server, "/")
    assert status == 200
    assert "default-src 'none'; script-src 'self'; connect-src 'self'" in headers["Content-Security-Policy"]
    assert headers["Cache-Control"] == "no-store"


@pytest.mark.parametrize("path", ["/", "/api/records"])
@pytest.mark.parametrize("host", ["ecg.example", "127.0.0.1.ecg.example", "localhost:80@ecg.example", ""])
def test_a_foreign_host_header_is_refused(server, path, host):
    assert get(server, path, Host=host)[0] == 403
    assert get(server, path, Host="localhost:8000")[0] == 200


@pytest.mark.parametrize("fields", [{"Origin": "http://ecg.example"}, {"Sec_Fetch_Site": "cross-site"}])
def test_another_sites_page_gets_no_answers(server, fields):
    assert get(server, "/api/records", **fields)[0] == 403


def test_no_file_but_the_pages_own_is_given_out(server, header, monkeypatch):
    monkeypatch.chdir(header.removesuffix("rec.hea"))
    for path in (
        header,
        "/rec.dat",
        "/../server.py",
        "/%2e%2e/server.py",
        "/api/../server.py",
        "/api/__class__",
    ):
        assert get(server, path)[:2] == (404, b"There is nothing here.")
    assert get(server, "/api/records", "POST")[0] == 501


@pytest.mark.parametrize(
    "question",
    [
        "trace?record=1&lead=0&start=0&stop=1",
        "trace?record=0&lead=-1&start=0&stop=1",
        "trace?record=0&lead=0&start=nan&stop=1",
        "trace?record=0&lead=0&start=0&stop=1e9",
        "beat?record=0&time=1&step=sideways",
        "complex?record=0&lead=0&time=5&window=1e6&least_shift=0&greatest_shift=0&least_scale=5&greatest_scale=9",
        "codebook",
    ],
)
def test_a_senseless_question_is_refused(server, question):
    assert get(server, f"/api/{question}")[0] == 400


def test_the_trace_is_in_millivolts_with_its_gaps(server):
    trace = answer(server, "trace?record=0&lead=1&start=-5&stop=3")
    assert trace["gaps"] == [[1, 2]]
    assert trace["own"]["values"][360:720] == [None] * 360
    assert trace["own"]["values"][720:] == pytest.approx(ecg(30)[720:1080, 1] / 200)


def test_no_rr_interval_is_given_across_a_gap(tmp_path):
    samples = ecg(20)
    samples[5 * 360 : 9 * 360] = INVALID
    with serving(write(tmp_path / "rec", samples)) as server:
        assert "rr" not in answer(server, "beat?record=0&time=7&step=next")
        assert answer(server, "beat?record=0&time=12&step=next")["rr"] == pytest.approx(0.8, abs=0.1)


def test_panning_reads_only_what_is_asked_for(header):
    with serving(header) as server:
        [source], reads = server.sources, []
        read = source.read
        source.read = lambda *part: reads.append(part) or read(*part)
        answer(server, "records")
        answer(server, "trace?record=0&lead=0&start=20&stop=22")
        answer(server, "notes?record=0&start=20&stop=22")
    assert reads == [(0, 20 * 360, 22 * 360)]


def test_unrelated_records_stand_side_by_side_but_do_not_move_together(header, tmp_path):
    for fs, comparable in (360, True), (250, False):
        with serving(header, write(tmp_path / "other", ecg(30, fs, seed=5), fs=fs)) as server:
            records = answer(server, "records")
        assert (records["comparable"], records["alike"]) == (comparable, False)


def test_a_record_without_beats_has_empty_answers(tmp_path):
    with serving(write(tmp_path / "flat", np.zeros((500, 1), int), ["Resp"], 25, ["10(0)/Ohm"])) as server:
        assert answer(server, "beat?record=0&time=1&step=wide") == {}
        assert answer(server, "widths?record=0")["count"] == 0
        assert answer(server, "codebook?record=0&lead=0&time=0")["shapes"] == []


@pytest.mark.parametrize("codec", ["auto", "vq"])
def test_an_archives_codebook_is_its_own_and_in_millivolts(tmp_path, codec):
    samples = ecg(60)
    blob = ecgz.compress(write(tmp_path / "rec", samples), prdn=10, codec=codec)
    with serving(blob) as server:
        codebook = answer(server, "codebook?record=0&lead=1&time=5")
        count = answer(server, "beat?record=0&time=1&step=next")["count"]
        sections = dict(answer(server, "sections?record=0")["sections"])
    assert codebook["stored"]
    assert sum(shape["count"] for shape in codebook["shapes"]) + codebook["without"] == count
    assert np.ptp(codebook["shapes"][0]["y"]) == pytest.approx(np.ptp(samples[:300, 1]) / 200, rel=0.25)
    assert sum(sections.values()) == len(blob)


def test_each_lead_of_a_vq_archive_has_its_own_counts(tmp_path):
    samples = ecg(30)
    samples[: 10 * 360, 1] *= -1
    blob = ecgz.compress(write(tmp_path / "rec", samples), prdn=10, codec="vq", codebook_size=2)
    with serving(blob) as server:
        early, late = (answer(server, f"codebook?record=0&lead=1&time={time}") for time in (5, 20))
    counts = {shape["codeword"]: shape["count"] for shape in early["shapes"]}
    assert [counts[early["chosen"]], counts[late["chosen"]]] == pytest.approx([12, 25], abs=2)


def test_the_command_prints_its_address_and_ends_at_an_interrupt(header, monkeypatch, capsys):
    seen = []

    def serve_once(server):
        asking = threading.Thread(target=lambda: seen.extend([server.url, answer(server, "records")]))
        asking.start()
        server.handle_request()
        asking.join()
        raise KeyboardInterrupt

    monkeypatch.setattr(Server, "serve_forever", serve_once)
    assert run(["explore", header, "--lead", "v1", "--no-browser"]) == 0
    assert capsys.readouterr().out == f"{seen[0]}\n"
    assert seen[1]["records"][0]["lead"] == 1


def test_a_port_that_is_taken_gets_one_line(server, header, capsys):
    assert run(["explore", header, "--no-browser", "--port", str(server.server_address[1])]) == 1
    [message] = capsys.readouterr().err.splitlines()
    assert "cannot be opened" in message
