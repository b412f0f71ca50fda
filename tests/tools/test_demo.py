import pytest

from tests.archives import contents, write_record
from tests.synthetic import ecg
from tools import demo


def test_the_demo_restores_a_real_twelve_lead_ecg(capsys):
    demo.main([])
    out = capsys.readouterr().out
    assert out.index("Restored byte for byte: resting.hea, resting.dat") < out.index("verify ward.zip")
    assert " V6 " in out


def test_the_demo_takes_a_users_record_and_leaves_its_folder_alone(tmp_path, capsys):
    write_record(tmp_path / "my ecgs", ecg(3), gains=["0", "0"])
    before = contents(tmp_path / "my ecgs")
    demo.main([str(tmp_path / "my ecgs/rec")])
    assert "--prdn 5" in capsys.readouterr().out
    assert contents(tmp_path / "my ecgs") == before


def test_the_demo_fails_on_a_missing_record(tmp_path, capsys):
    with pytest.raises(SystemExit, match="1"):
        demo.main([str(tmp_path / "absent.hea")])
    assert "absent.hea: no such file" in capsys.readouterr().err
