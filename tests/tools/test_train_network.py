import sys
from importlib import import_module
from pathlib import Path

import ecgz
from tests.archives import write_record
from tests.synthetic import ecg


def test_training_writes_tables_laid_out_as_the_coders_own(tmp_path, monkeypatch):
    for name in "a", "b":
        write_record(tmp_path / "mitdb", ecg(40), name)
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "tools")
    monkeypatch.setattr(sys, "argv", ["train_network.py", str(tmp_path), str(tmp_path / "network.txt")])
    tool = import_module("train_network")
    monkeypatch.setattr(tool, "UPDATES", 20)
    monkeypatch.setattr(tool, "MADE_UP_ROWS", 40)
    tool.main()

    def layout(path):
        return [line if "#" in line else len(line.split()) for line in path.read_text().splitlines()]

    assert layout(tmp_path / "network.txt") == layout(
        Path(ecgz.__file__).parent / "kernels/wavelet/network.txt"
    )
