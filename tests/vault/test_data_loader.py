"""The manual's data set under torch's DataLoader, where torch is installed."""

import numpy as np
import pytest

import ecgz
from tests import hospital_files
from tests.test_docs import ROOT, examples


@pytest.mark.parametrize("workers", [0, 2])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning", "ignore:This DataLoader will create")
def test_an_epoch_gives_every_record_once_with_its_label(tmp_path, monkeypatch, workers):
    torch = pytest.importorskip("torch")
    monkeypatch.chdir(tmp_path)
    (tree := tmp_path / "ward").mkdir()
    rhythms = [hospital_files.leads(seed=seed) for seed in range(7)]
    for number, rhythm in enumerate(rhythms):
        (tree / f"{number}.xml").write_bytes(
            hospital_files.muse({n: rhythm[n] for n in hospital_files.EIGHT})
        )
    (tree / "labels.csv").write_text("record,label\n" + "".join(f"{n},{n}\n" for n in range(7)))
    ecgz.pack(tree, "ward.zip", jobs=1)
    names = {"ecgz": ecgz}
    exec(next(code for _, code in examples(ROOT / "docs/training.md") if "class Labelled" in code), names)

    context = "fork" if workers else None  # a spawned worker could not import the class
    loader = torch.utils.data.DataLoader(
        names["Labelled"]("ward.zip"), 3, shuffle=True, num_workers=workers, multiprocessing_context=context
    )
    signals, labels = map(torch.cat, zip(*loader, strict=True))
    assert (signals.shape, signals.dtype, sorted(labels.tolist())) == (
        (7, 12, 5000),
        torch.float32,
        [*range(7)],
    )
    for found, label in zip(signals.numpy(), labels, strict=True):
        np.testing.assert_allclose(found[2], np.pad(rhythms[label]["III"] * 0.00488, (0, 4500)), atol=1e-6)
    assert ecgz.Collection("ward.zip")[torch.tensor([4, 1])].names == ["4", "1"]
