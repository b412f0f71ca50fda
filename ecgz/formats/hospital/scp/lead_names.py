"""The lead codes of section 3, which each version of SCP-ECG gives other meanings above 30."""

from ecgz.leads import LEAD_NAMES

_VERSION_2, _LAST_OF_VERSION_1 = 20, 85
# The first code of each run of derived leads, and the codes of the leads that they stand for
_RUNS = {
    31: range(1, 31),
    79: range(66, 73),
    111: (*range(61, 66), *range(86, 91)),
    135: (*range(73, 79), *range(92, 98)),
    152: (91, *range(98, 111), *range(121, 135), *range(147, 152)),
}
_ORIGINALS = {code: original for first, run in _RUNS.items() for code, original in enumerate(run, first)}


def lead_named(code: int, version: int) -> str:
    """Name a lead. Version 1 has calibration signals where later ones have derived leads."""
    if version >= _VERSION_2 or code <= _LAST_OF_VERSION_1:
        if code in _ORIGINALS:
            return f"{'derived' if version >= _VERSION_2 else 'calibration'} {LEAD_NAMES[_ORIGINALS[code]]}"
        if code in LEAD_NAMES:
            return LEAD_NAMES[code]
    return _unknown(code)


def lead_named_by_release_1_1(code: int) -> str:
    return LEAD_NAMES[code] if 1 <= code <= 23 or 61 <= code <= 69 else _unknown(code)


def _unknown(code: int) -> str:
    return f"lead {code}" if code else ""
