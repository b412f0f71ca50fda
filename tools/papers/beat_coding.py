"""The codecs `vq` and `hermite` beside the default one, on the first lead of MIT-BIH records."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

import ecgz
from tools.corpus import headers
from tools.pages import table

BITS = 11
SIDE_BITS = 12  # for a beat's period and amplitude, in Ramakrishnan and Saha's equation 8


def _first_lead(header: Path) -> Any:

    return wfdb.rdrecord(header.with_suffix(""), channels=[0], physical=False)


def _coded(record: Any, **options: Any) -> tuple[ecgz.Report, bytes]:
    file = io.BytesIO()
    return ecgz.encode(record, file, **options), file.getvalue()


def _ratio(record: Any, archive: bytes) -> float:
    return float(BITS * record.sig_len / (8 * len(archive)))


def _vq_figures(record: Any, size: int) -> list[Any]:
    report, archive = _coded(record, codec="vq", codebook_size=size)
    with ecgz.open(archive) as opened:
        codewords = opened.beats.codeword
    ratio = _ratio(record, archive)
    ours, default = report.signals[0], _coded(record, cr=ratio)[0].signals[0]
    formula = BITS * record.sig_len / (len(codewords) * (np.log2(size) + SIDE_BITS))
    return [
        formula,
        ratio,
        100 * np.mean(codewords < 0),
        ours.prd,
        ours.prdn,
        ours.nmae,
        default.prdn,
        default.nmae,
    ]


def vq_codec(corpus: Path) -> str:
    """Means and ranges, as the paper gives them."""
    records = [_first_lead(header) for header in headers(corpus / "mitdb")[::6]]
    columns = [
        [
            f"{np.mean(values):.1f} ({min(values):.1f}–{max(values):.1f})"
            for values in zip(*(_vq_figures(record, size) for record in records), strict=True)
        ]
        for size in (8, 16)
    ]
    paper = {
        "CR by formula": "142 (108–189)",
        "CR of the file": "",
        "Escaped cycles, %": "0",
        "PRD, %": "12.3 (9.7–15.0)",
        "PRDN, %": "",
        "NMAE, %": "10.8 (5.0–15.7)",
        "Default codec's PRDN, %": "",
        "Default codec's NMAE, %": "",
    }
    rows = zip(paper, *columns, paper.values(), strict=True)
    return table(["Mean (range)", "8 codewords", "16 codewords", "The paper"], rows)


def hermite_codec(corpus: Path) -> str:
    rows = []
    for record in map(_first_lead, headers(corpus / "mitdb")[::18]):
        archives = (_coded(record, codec=codec, prdn=10)[1] for codec in ("hermite", "vq", "auto"))
        rows.append([record.record_name, *(f"{_ratio(record, archive):.1f}" for archive in archives)])
    caption = "CR of the whole file with `--prdn 10`, on the first lead."
    return f"{caption}\n\n" + table(["Record", "`--codec hermite`", "`--codec vq`", "Default codec"], rows)
