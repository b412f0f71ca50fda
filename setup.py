"""Builds the C kernels as plain shared libraries: one that ctypes loads, and one that HDF5 loads."""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

FILTER = "ecgz.kernels.hdf5.libh5ecgz"


def compile_in_parallel(compile_files: Callable[..., list[str]], sources: list[str], **options) -> list[str]:
    """Compile a file on each core, where setuptools would take one library's files in turn."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(lambda source: compile_files([source], **options)[0], sources))


class BuildKernels(build_ext):
    def build_extensions(self) -> None:
        """The filter is linked from the kernels' own objects, so they are compiled once."""
        kernels, hdf5_filter = self.extensions
        hdf5_filter.extra_objects = self.compiler.object_filenames(
            kernels.sources, output_dir=self.build_temp
        )
        self.force, self.parallel = True, None
        if sys.platform != "win32":  # MSVC sets itself up in its first call, which threads cannot share
            self.compiler.compile = partial(compile_in_parallel, self.compiler.compile)
        super().build_extensions()

    def get_ext_filename(self, fullname: str) -> str:
        name = super().get_ext_filename(fullname)
        return name.replace(".pyd", ".dll") if FILTER.endswith(fullname) else name  # as HDF5 wants on Windows

    def get_export_symbols(self, ext: Extension) -> list[str]:
        return []  # there is no PyInit function to export


def compiler_flags() -> list[str]:
    if sys.platform == "win32":
        return ["/std:c11", "/O2", "/fp:precise"]
    # Without contraction the encoder's floating point is the same on the vector and portable paths.
    flags = ["-std=c11", "-O3", "-g0", "-fwrapv", "-ffp-contract=off", "-fno-math-errno", "-Wall", "-Wextra"]
    return [*flags, "-Werror"] if os.environ.get("ECGZ_WERROR") else flags


def kernel_files(pattern: str, of_filter: bool) -> list[str]:
    """The files of the HDF5 filter, which lie in hdf5/, or all the others."""
    paths = Path("ecgz/kernels").rglob(pattern)
    return sorted(path.as_posix() for path in paths if (path.parent.name == "hdf5") == of_filter)


def library(name: str, *linked: str) -> Extension:
    return Extension(
        name,
        sources=kernel_files("*.c", name == FILTER),
        depends=kernel_files("*.h", name == FILTER),
        extra_compile_args=compiler_flags(),
        libraries=[] if sys.platform == "win32" else ["m", *linked],
        py_limited_api=True,
    )


setup(
    ext_modules=[library("ecgz.kernels._native"), library(FILTER, "dl")],
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
