"""Other compressors. As a command, those that are libraries: peers.py NAME encode|decode INPUT OUTPUT"""

import io
import subprocess
import sys
import tempfile
import wave
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

SZ3_BOUND = 5  # counts, when run as a command: 25 µV in MIT-BIH
_SZ3_CHUNK = 1 << 20


def write_wav(path: Path, samples: np.ndarray) -> None:
    with wave.open(str(path), "wb") as out:
        out.setparams((samples.shape[1], 2, 44100, 0, "NONE", ""))
        out.writeframes(samples.astype("<i2").tobytes())


def audio_size(samples: np.ndarray, command: list[str]) -> int:
    """In pairs of leads, the most that these codecs predict across. The command writes to its output."""
    total = 0
    with tempfile.TemporaryDirectory() as scratch:
        for first in range(0, samples.shape[1], 2):
            write_wav(Path(scratch, "pair.wav"), samples[:, first : first + 2])
            total += len(subprocess.run(command, cwd=scratch, capture_output=True, check=True).stdout)
    return total


def pcodec_encode(samples: np.ndarray) -> bytes:
    from pcodec import ChunkConfig, standalone

    return standalone.simple_compress(np.ascontiguousarray(samples.T).ravel(), ChunkConfig())


def pcodec_decode(data: bytes) -> np.ndarray:
    from pcodec import standalone

    return standalone.simple_decompress(data)


def sz3_encode(samples: np.ndarray, bounds: ArrayLike = SZ3_BOUND) -> tuple[bytes, int]:
    """An HDF5 file with a dataset for each lead, and the bytes of their chunks alone."""
    import h5py
    import hdf5plugin

    with h5py.File(buffer := io.BytesIO(), "w") as file:
        for number, (lead, bound) in enumerate(
            zip(samples.T, np.resize(bounds, samples.shape[1]), strict=True)
        ):
            # What it gives is rounded to counts, which allows it just under half a count more.
            options = hdf5plugin.SZ3(absolute=float(bound) + 0.499)
            chunks = (min(len(lead), _SZ3_CHUNK),)
            file.create_dataset(str(number), data=lead.astype(np.float32), chunks=chunks, **options)
        file.flush()
        size = sum(dataset.id.get_storage_size() for dataset in file.values())
    return buffer.getvalue(), size


def sz3_decode(data: bytes) -> np.ndarray:
    import h5py
    import hdf5plugin  # noqa: F401 (it registers the filter)

    with h5py.File(io.BytesIO(data)) as file:
        return np.stack([np.rint(file[str(n)][:]).astype(np.int16) for n in range(len(file))], axis=1)


def main(name: str, direction: str, source: str, output: str) -> None:
    if direction == "decode":
        {"pcodec": pcodec_decode, "sz3": sz3_decode}[name](Path(source).read_bytes()).tofile(output)
        return
    samples = np.fromfile(source, "<i2").reshape(-1, 2)
    Path(output).write_bytes(pcodec_encode(samples) if name == "pcodec" else sz3_encode(samples)[0])


if __name__ == "__main__":
    main(*sys.argv[1:])
