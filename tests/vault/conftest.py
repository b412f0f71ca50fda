import shutil
from contextlib import chdir

import pytest

from tests.vault.patients import write_vault
from tests.vault.trees import packed, write_ward


@pytest.fixture
def ward(tmp_path, monkeypatch):
    """In the current folder: ward/rec, ward/deep/one and ward/deep/two, with labels and a report."""
    monkeypatch.chdir(tmp_path)
    return write_ward(tmp_path / "ward")


@pytest.fixture
def pack(ward):
    packed()
    return ward.with_suffix(".zip")


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def _patients(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("patients")):
        write_vault()
    return folder


@pytest.fixture
def patients(_patients, tmp_path, here):
    """In the current folder: the inbox and the vault of `write_vault`."""
    shutil.copytree(_patients, tmp_path, dirs_exist_ok=True)
