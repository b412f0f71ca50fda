"""A scratch copy of the package whose kernels are built with AddressSanitizer and UBSan. It needs GCC."""

import os
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_FLAGS = [
    *("-std=c11", "-O1", "-g1", "-fwrapv", "-ffp-contract=off", "-fPIC", "-shared"),
    *("-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"),
]
_MOST_MEGABYTES = 1024  # in one allocation; no input here is above 100 kB


def _library(name: str) -> str:
    return subprocess.check_output(["gcc", f"-print-file-name={name}"], text=True).strip()


def sanitized_environment(scratch: Path) -> dict[str, str]:
    """Builds the copy, and gives the environment in which `python -P` imports it."""
    shutil.copytree(ROOT / "ecgz", scratch / "ecgz", ignore=shutil.ignore_patterns("*.so"))
    kernels = scratch / "ecgz" / "kernels"
    sources = sorted(path for path in kernels.rglob("*.c") if path.parent.name != "hdf5")
    subprocess.run(["gcc", *_FLAGS, *sources, "-lm", "-o", "_native.abi3.so"], cwd=kernels, check=True)
    return os.environ | {
        "PYTHONPATH": os.pathsep.join([str(scratch), str(ROOT)]),
        "PYTHONMALLOC": "malloc",  # or an overrun of a short bytes object would stay inside Python's pool
        # The sanitizer must find the C++ runtime at its start, or NumPy's and SciPy's exceptions abort.
        "LD_PRELOAD": f"{_library('libasan.so')} {_library('libstdc++.so')}",
        "ASAN_OPTIONS": "detect_leaks=0:abort_on_error=1:malloc_context_size=0:"
        f"quarantine_size_mb=8:max_allocation_size_mb={_MOST_MEGABYTES}:"
        f"hard_rss_limit_mb={4 * _MOST_MEGABYTES}",
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONFAULTHANDLER": "1",
    }
