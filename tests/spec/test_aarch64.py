"""The package, with every kernel call passed to an aarch64 build that runs under qemu."""

import ctypes
import importlib
import mmap
import os
import re
import runpy
import shutil
import struct
import subprocess
import threading
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import ecgz
from ecgz.kernels import binding, integers
from tests.spec import outcomes
from tools.golden.signals import beats

ROOT = Path(__file__).resolve().parents[2]
COMPILER, EMULATOR = "aarch64-linux-gnu-gcc", "qemu-aarch64"
SHARED_BYTES = 2**26


def bound_kernels():
    """Each kernel that the package binds, with the module and the name under which it is held."""
    package = Path(ecgz.__file__).parent
    for path in sorted(package.rglob("*.py")):
        if re.search(r"= bind\(", path.read_text("utf-8")):
            dotted = ".".join(path.relative_to(package.parent).with_suffix("").parts)
            module = importlib.import_module(dotted.removesuffix(".__init__"))
            for name, value in vars(module).items():
                if isinstance(value, ctypes._CFuncPtr):
                    yield module, name, value


def build(folder, names):
    with mock.patch("setuptools.setup"):
        flags = runpy.run_path(str(ROOT / "setup.py"))["compiler_flags"]()
    (folder / "kernels.inc").write_text("".join(f"ENTRY({name})\n" for name in names))
    kernels = sorted(path for path in (ROOT / "ecgz/kernels").rglob("*.c") if path.parent.name != "hdf5")
    sources = [Path(__file__).with_name("serve_kernels.c"), *kernels]
    subprocess.run(
        [COMPILER, *flags, "-static", "-I", folder, *sources, "-lm", "-o", folder / "serve"], check=True
    )
    return folder / "serve"


class Emulated:
    def __init__(self, kernels, process, shared):
        self.kernels, self.process, self.shared = kernels, process, np.frombuffer(shared, np.uint8)
        self.lock, self.called = threading.Lock(), set()

    @contextmanager
    def in_place_of_the_native_kernels(self):
        self.called.clear()
        with ExitStack() as stack:
            for number, (module, name, kernel) in enumerate(self.kernels):
                stack.enter_context(mock.patch.object(module, name, partial(self.call, number, kernel)))
            # A bare address does not say how many bytes to pass on.
            stack.enter_context(mock.patch.object(integers, "address_of", lambda array: array))
            yield self.called

    def call(self, number, kernel, *arguments):
        typed = list(zip(arguments, kernel.argtypes, strict=True))
        reals = [value for value, kind in typed if kind is binding.REAL]
        typed = [
            (np.frombuffer(v, np.uint8) if isinstance(v, bytes | bytearray | ctypes.Array) else v, kind)
            for v, kind in typed
        ]
        words = [0 if value is None else value for value, kind in typed if kind is not binding.REAL]
        arrays = {i: word for i, word in enumerate(words) if isinstance(word, np.ndarray)}
        with self.lock:
            self.called.add(kernel.__name__)
            # Arrays keep their distances where they overlap, and their alignment.
            shift = end = used = 0
            for i, array in sorted(arrays.items(), key=lambda item: item[1].ctypes.data):
                start = array.ctypes.data
                if start >= end:
                    shift = used + (start - used) % 64 - start
                words[i], end = start + shift, max(end, start + array.nbytes)
                used = end + shift
                self.shared[words[i] :][: array.nbytes] = array.reshape(-1).view(np.uint8)
            fields = [*reals, 0, 0][:2] + words + [0] * (16 - len(words))
            self.process.stdin.write(struct.pack("<2q2d16q", number, sum(1 << i for i in arrays), *fields))
            (result,) = struct.unpack("<q", self.process.stdout.read(8))
            for i, array in arrays.items():
                if array.flags.writeable:
                    array.reshape(-1).view(np.uint8)[:] = self.shared[words[i] :][: array.nbytes]
        return result


@pytest.fixture(scope="module")
def emulated(tmp_path_factory):
    if missing := [tool for tool in (COMPILER, EMULATOR) if not shutil.which(tool)]:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {' and '.join(missing)}")
    folder, kernels = tmp_path_factory.mktemp("aarch64"), list(bound_kernels())
    program = build(folder, [kernel.__name__ for _, _, kernel in kernels])
    with (folder / "shared").open("w+b") as file:
        file.truncate(SHARED_BYTES)
        shared = mmap.mmap(file.fileno(), 0)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen([EMULATOR, program, folder / "shared"], **pipes) as process:
        yield Emulated(kernels, process, shared)


# One test, so that the kernels are compiled once however the tests are shared among processes.
def test_kernels_built_for_aarch64_decode_the_golden_files_and_encode_the_same_bytes(emulated):
    with emulated.in_place_of_the_native_kernels() as called:
        for name, sums in outcomes.recorded().items():
            assert outcomes.by_package(outcomes.golden(name), "array" in sums) == sums, name
    decoders = "code_text decode_block decode_slices decode_wavelet_block place_beats flac_frames"
    assert {f"ecgz_{name}" for name in decoders.split()} <= called

    samples = beats(0, 24, leads=2, fs=250, hum=0.05, breathing=0.1)
    for options in ({"level": "best"}, {"prdn": 5, "max_error": 40}):
        with emulated.in_place_of_the_native_kernels() as called:
            blob = ecgz.compress(samples, fs=250, gain=200, **options)
        assert "ecgz_quantise" in called
        assert blob == ecgz.compress(samples, fs=250, gain=200, **options)
