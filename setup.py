"""Builds the C kernels as one plain shared library, which ecgz.kernels loads with ctypes."""

import os
import sys
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext


class BuildKernels(build_ext):
    def get_export_symbols(self, ext: Extension) -> list[str]:
        return []  # there is no PyInit function to export


def compiler_flags() -> list[str]:
    if sys.platform == "win32":
        return ["/std:c11", "/O2", "/fp:precise"]
    # Without contraction the encoder's floating point is the same on the vector and portable paths.
    flags = ["-std=c11", "-O3", "-g0", "-fwrapv", "-ffp-contract=off", "-fno-math-errno", "-Wall", "-Wextra"]
    return [*flags, "-Werror"] if os.environ.get("ECGZ_WERROR") else flags


def kernel_files(pattern: str) -> list[str]:
    return sorted(path.as_posix() for path in Path("ecgz/kernels").glob(pattern))


setup(
    ext_modules=[
        Extension(
            "ecgz.kernels._native",
            sources=kernel_files("*.c"),
            depends=kernel_files("*.h"),
            extra_compile_args=compiler_flags(),
            libraries=[] if sys.platform == "win32" else ["m"],
            py_limited_api=True,
        )
    ],
    cmdclass={"build_ext": BuildKernels},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
