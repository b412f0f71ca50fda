"""Chooses the arrays of a file that go into tracks, and gives each its share of the user's options."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ecgz.caveats import Caveat
from ecgz.errors import InputError, OptionError
from ecgz.formats.agreement import RATE_TOLERANCE
from ecgz.formats.arrays.axes import reshaped, stated_layout
from ecgz.formats.arrays.leads import ArrayLeads, laid_out, layout_of, leads_of
from ecgz.formats.arrays.options import ArrayOptions, listed
from ecgz.formats.arrays.scales import WideIntegersError
from ecgz.formats.arrays.statements import SCALE, completed, other_rates, overruled
from ecgz.formats.arrays.variables import Variable, as_words
from ecgz.formats.arrays.waveforms import (
    Candidate,
    Course,
    course_of,
    is_clock,
    rate_of,
    records_of,
    signal_names,
    waveforms,
)

_NOMINAL_RATE = 500.0  # of tracks that are no signals
_LEAST_CODED_BYTES = 1 << 13  # a smaller array does not repay its descriptor
_SCALE_OPTIONS = ("units", "gain", "resolution", "baseline")


class Choice(NamedTuple):
    arrays: list[ArrayLeads]
    variables: list[Variable]
    without_rate: list[str]  # the paths of waveforms that are no signals for want of one
    guessed_units: bool
    caveats: list[Caveat]


def _candidates(variables: Sequence[Variable], axes: str | None, label: str) -> Iterator[Candidate]:
    for variable in variables:
        if variable.array.dtype.kind == "f":  # a gain would round them
            kept = [said for said in variable.stated if said.option not in ("gain", "baseline", "invalid")]
            variable = variable._replace(stated=kept)
        fits = axes and variable.column < 0 and stated_layout(axes, variable.array.shape)
        stated, _ = completed(ArrayOptions(axes=axes if fits else None), variable, label)
        try:
            layout = layout_of(variable.array, stated, label)
        except InputError:
            continue
        if layout.samples and (array := reshaped(variable.array, layout.shape, variable.order)) is not None:
            yield Candidate(variable, stated, layout, course_of(array, layout))


def _with_clocks(
    signals: list[Candidate], candidates: Sequence[Candidate], label: str
) -> tuple[list[Candidate], list[str]]:
    """Give waveforms of no stated rate that of an array of times beside them. Also say where they differ."""
    rates = {
        (group, clock.layout.samples): rate_of(clock, laid_out(clock.variable, clock.layout, label))
        for clock in filter(is_clock, candidates)
        for group in [clock.group]
    }

    def rate(each: Candidate) -> float | None:
        return rates.get((each.group, each.layout.samples)) or rates.get((each.title, each.layout.samples))

    conflicts = [
        f"it states {stated:g} Hz, but the times beside {each.title} give {timed:g} Hz"
        for each in signals
        if (stated := each.stated.fs)
        and (timed := rate(each))
        and not math.isclose(stated, timed, rel_tol=RATE_TOLERANCE)
    ]
    return [
        each._replace(stated=replace(each.stated, fs=each.stated.fs or rate(each))) for each in signals
    ], conflicts


def _unapplied_scales(variable: Variable, found: ArrayLeads) -> Iterator[Caveat]:
    """Say if whole numbers are taken as physical values, though the file states a scale for them."""
    is_unscaled = all(lead.gain == 1 and lead.is_voltage for lead in found.leads) and variable.factor == 1
    for said in variable.stated:
        if (
            is_unscaled
            and said.option == SCALE
            and isinstance(said.value, int | float)
            and said.value not in (0, 1)
        ):
            yield Caveat.note(f"its whole numbers are read as voltages, without its scale of {said.value:g}")


def _targets(name: str, values: list[Any], signals: Sequence[Candidate]) -> list[int]:
    """Return the waveforms that an option is meant for.

    Each test narrows them, unless it would leave none.
    """
    numbers = list(range(len(signals)))
    tests: list[Callable[[Candidate], bool]] = [
        lambda each: each.layout.leads == len(values) or (len(values) == 1 and name != "names"),
        lambda each: name != "invalid" or each.variable.array.dtype.kind != "f",
        lambda each: name not in _SCALE_OPTIONS or each.is_named_as_ecg,
        lambda each: getattr(each.stated, name) is None,
    ]
    for test in tests:
        numbers = [number for number in numbers if test(signals[number])] or numbers
    return numbers


def _shares(given: ArrayOptions, signals: Sequence[Candidate]) -> list[ArrayOptions]:
    """Return each waveform's options. A list has a value for each lead of one array, or of all in turn."""
    shares: list[dict[str, Any]] = [{} for _ in signals]
    for name in (name for name in given.given() if name != "axes"):
        values = listed(value := getattr(given, name))
        if 1 < len(values) == sum(each.layout.leads for each in signals):
            for share, each in zip(shares, signals, strict=True):
                share[name], values = values[: each.layout.leads], values[each.layout.leads :]
        else:
            for number in _targets(name, values, signals):
                shares[number][name] = value
    # The usual unit is assumed for the ECG alone, so that a bound spares the rest.
    assumed = set(_targets("units", [""], signals)) if given.units is None else set()
    if any(each.stated.units for each in signals):
        assumed.clear()
    for number, (share, each) in enumerate(zip(shares, signals, strict=True)):
        if each.stated.units is None and number not in assumed:
            share.setdefault("units", "")
        if "resolution" in share:
            share["gain"] = None
    return [replace(each.stated, **share) for each, share in zip(signals, shares, strict=True)]


def _hidden(candidate: Candidate, label: str) -> tuple[ArrayLeads, Variable] | None:
    """Describe an array that is coded like a signal, because that is smaller, but is not shown as one."""
    variable = candidate.variable._replace(factor=1.0, zero=0.0)
    options = ArrayOptions(axes=",".join(candidate.layout.axes), fs=_NOMINAL_RATE, units="")
    try:
        found = leads_of(variable, options, label)
    except WideIntegersError:
        if variable.column < 0:
            return None
        variable = as_words(variable)
        found = leads_of(variable, replace(options, axes="samples,leads"), label)
    leads = tuple(replace(lead, name="") for lead in found.leads)
    return ArrayLeads(replace(found.descriptor, signal=-1), leads, found.is_compressed), variable


def _in_physical_units(variable: Variable, options: ArrayOptions) -> ArrayOptions:
    is_unscaled = options.units and options.gain is None and options.resolution is None
    return replace(options, gain=1.0) if variable.is_physical and is_unscaled else options


def choose(variables: Sequence[Variable], given: ArrayOptions, label: str, *, unpacks: bool) -> Choice:
    """Choose the arrays that go into tracks.

    `unpacks` says that compressed arrays will be stored anew, so that coding them pays.
    """
    candidates = list(_candidates(sorted(variables, key=lambda each: each.rank), given.axes, label))
    likely, conflicts = _with_clocks(waveforms(candidates), candidates, label)
    if given.axes and likely and not any(each.stated.axes == given.axes for each in likely):
        shape = likely[0].variable.array.shape
        raise OptionError(f"{label}: --axes {given.axes} does not fit the shape {shape} of {likely[0].title}")
    pairs = list(zip(likely, _shares(given, likely), strict=True))
    rated = [(each, options) for each, options in pairs if options.fs is not None]
    signals = [each for each, _ in rated]
    records = records_of(signals)
    names = signal_names(
        signals, records, [listed(options.names) if options.names else None for _, options in rated]
    )
    choice = Choice([], [], [each.title for each, options in pairs if options.fs is None], False, [])
    if conflicts and given.fs is None:
        choice.caveats.append(Caveat.doubt(f"{conflicts[0]}; give --fs"))
    has_named_ecg = any(each.is_named_as_ecg for each in signals)
    for (each, options), record, own_names in zip(rated, records, names, strict=True):
        title = f"{label}, {each.title}"
        warnings = tuple(overruled(options, each.variable, title)) if given.given() else ()
        options = _in_physical_units(each.variable, options)
        try:
            found = leads_of(each.variable, replace(options, names=own_names), title)
        except WideIntegersError:
            continue
        descriptor = replace(found.descriptor, record=record)
        choice.arrays.append(found._replace(descriptor=descriptor, warnings=warnings + found.warnings))
        choice.variables.append(each.variable)
        if given.fs is None:
            is_ecg = each.is_named_as_ecg or not has_named_ecg
            choice.caveats.extend(other_rates(each.variable, found.leads[0].fs, is_ecg=is_ecg))
        if given.gain is None and given.resolution is None and each.stated.gain is None:
            choice.caveats.extend(_unapplied_scales(each.variable, found))
        choice = choice._replace(
            guessed_units=choice.guessed_units or (found.descriptor.is_float and options.units is None)
        )
    taken = {variable.key for variable in choice.variables}
    paths = {path for path, _ in taken} | {
        each.variable.path for each in candidates if _is_worth_coding(each, unpacks)
    }
    for each in candidates:
        if (
            each.variable.path in paths
            and each.variable.key not in taken
            and (hidden := _hidden(each, label))
        ):
            choice.arrays.append(hidden[0])
            choice.variables.append(hidden[1])
    return choice


def _is_worth_coding(each: Candidate, unpacks: bool) -> bool:
    is_predictable = each.course in (Course.RISING, Course.SMOOTH)
    is_plain = unpacks or not each.variable.is_compressed
    return is_predictable and is_plain and each.variable.byte_count >= _LEAST_CODED_BYTES
