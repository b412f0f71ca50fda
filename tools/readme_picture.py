"""Draws docs/picture.png: what the `compact` preset keeps of pydicom's sample ECG.

python tools/readme_picture.py [OUTPUT]
"""

import sys
import tempfile
from pathlib import Path

from PIL import Image
from pydicom import examples

import ecgz

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "picture.png"
DOTS_PER_INCH = 152.4  # six to the millimetre


def main(output: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        source, archive, full = (Path(folder, name) for name in ("ecg.dcm", "ecg.ecgz", "full.png"))
        source.write_bytes(examples.get_path("waveform").read_bytes())
        ecgz.encode(source, archive, preset="compact")
        figure = ecgz.plot(source, archive, leads=["II", "V5"], annotations=False)
        figure.savefig(full, dpi=DOTS_PER_INCH)
        with Image.open(full) as image:
            image.convert("RGB").quantize(256, Image.Quantize.MEDIANCUT).save(output, optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else PICTURE)
