"""Codes and decodes with NumPy's default integer narrowed to 32 bits, as in NumPy 1 on Windows."""

import functools
import sys

import numpy as np


def states_64_bits(value):
    if isinstance(value, list | tuple):
        return any(map(states_64_bits, value))
    return value is np.int64 or (isinstance(value, np.ndarray | np.generic) and value.dtype == np.int64)


def narrowed(function):
    @functools.wraps(function)
    def call(*arguments, **keywords):
        result = function(*arguments, **keywords)
        is_ours = sys._getframe(1).f_globals["__name__"].startswith("ecgz.")
        if is_ours and result.dtype == np.int64 and not states_64_bits([*arguments, *keywords.values()]):
            return result.astype(np.int32)
        return result

    return call


def main():
    for name in "array", "asarray", "arange", "full", "concatenate", "repeat", "tile", "cumsum", "where":
        setattr(np, name, narrowed(getattr(np, name)))
    import ecgz
    from tests.spec.outcomes import by_package, golden, recorded
    from tests.synthetic import ecg

    for name, sums in recorded().items():
        if name.startswith(("beats-", "model-", "wavelet-")):
            assert by_package(golden(name), "array" in sums) == sums, name
    for options in {}, {"level": "best"}, {"prdn": 5}, {"cr": 10}, {"codec": "hermite"}:
        assert len(ecgz.open(ecgz.compress(ecg(31), fs=360, **options)).beats.sample) > 30


if __name__ == "__main__":
    main()
