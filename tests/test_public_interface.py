"""Users rely on these names and flags. One may be added here; none may ever go or change its meaning."""

import dataclasses
import inspect
import re
from pathlib import Path

import pytest
import typer

import ecgz
from ecgz.cli.app import application

MANUAL = "\n".join(page.read_text("utf-8") for page in (Path(__file__).parents[1] / "docs").glob("*.md"))

BOUNDS = "prd prdn rms max_error cr preset"
CALLS = {
    "encode": f"source output {BOUNDS} level codec codebook_size leads annotations beat_index repack"
    " threads force progress array_options",
    "decode": "archive output to start stop leads signals_only salvage threads force progress record"
    " patient where index pseudonyms",
    "verify": "archive threads progress record against only_source delete_source index",
    "pack": "inputs output max_size supersede index jobs executor progress options",
    "list": "vaults fields patient where all_versions index jobs executor progress",
    "index": "vault index force jobs executor progress",
    "remove": "vaults patient where record file force index jobs executor progress",
    "Collection": "vaults salvage threads",
    "repair": "damaged copies output threads force progress",
    "search": "vaults like at record lead top wide min_rr max_rr patient where index jobs executor"
    " progress array_options",
    "compare": "reference other progress array_options",
    "compress": "source options",
    "decompress": "archive threads",
    "open": "archive salvage threads record",
    "encode_many": "inputs output jobs executor progress options",
    "decode_many": "inputs output jobs executor progress options",
    "verify_many": "inputs jobs executor progress against only_source delete_source index",
    "find_beats": "source lead array_options",
    "plot": "source other output start stop leads worst layout speed sensitivity annotations force"
    " record report paper array_options",
    "Writer": "output fs names gain baseline units invalid rms max_error preset level span_seconds force",
}
SIGNAL = "name fs length units gain baseline resolution"
MEMBERS = {
    "Annotation": "time symbol text annotator signal duration sample",
    "Archive": "name signals duration lossy lost caveats read annotations beats files to_wfdb info close"
    " metadata comments start_time beat_index models",
    "Metadata": "patient acquisition measurements statements confirmed comments doubts native as_dict",
    "Patient": "identifier family_name given_name name birth_date sex age",
    "Acquisition": "date time start later accession institution manufacturer model high_pass low_pass notch",
    "Measurements": "ventricular_rate pr qrs qt qtc p_axis qrs_axis t_axis",
    "Match": "record time sample lead distance rr scale wide",
    "Matches": "errors warnings",
    "BeatIndex": "signals fs sample time rr lead codeword scale shift wide coefficients complexes distances"
    " most_like row_at shape",
    "BeatTable": "lead fs sample time rr codeword scale shift width wide coefficients annotation_file",
    "Decoded": "input files warnings lost as_dict",
    "Indexed": "index packs records warnings as_dict",
    "Outcome": "input status outputs report warnings lost error reason as_dict",
    "Packed": "packs pack_bytes records files skipped unread left_out warnings superseded as_dict",
    "Removed": "done records files folders packs concerning warnings as_dict",
    "Collection": "where warnings names catalogue files index count read",
    "Repaired": "inputs output proven mended archive_bytes sha256 warnings as_dict",
    "Report": "input output record format lossy bounds signals samples sample_bits source_bytes archive_bytes"
    " cr size_ratio bits_per_sample files annotations omitted warnings sections sha256 as_dict"
    " metadata repacked partial caveats fidelity",
    "Signal": f"{SIGNAL} lowest highest invalid is_voltage microvolts_per_count",
    "SignalReport": f"{SIGNAL} prd prdn nmae rms_uv max_error_uv",
    "SpanModel": "kind signals start stop positions periods codewords codebook peak amplitudes components"
    " weights baseline quantised steps scales orders coefficients prediction",
    "Writer": "write flush close",
}
ERRORS = ["EcgzError", "ArchiveError", "InputError", "MissingExtraError", "OptionError", "OutputError"]
PACKAGES = {
    "hermite": "AdaptiveEstimator Estimate Expansion compress expand fourier_coefficients hermite_functions"
    " hermite_roots inverse_transform optimise transform",
    "plugins": "HDF5_FILTER_ID NumcodecsCodec ZarrCodec hdf5_filter register_hdf5_filter"
    " NATIVE_HDF5_FILTER_ID native_hdf5_filter plugin_path",
}
ARRAY = "--dataset --axes --fs --gain --resolution --baseline --units --names --invalid --columns --decimal"
ARRAY += " --skip --bits"
BATCH = "--threads --jobs -j --scheduler --json"
QUESTION = "--patient --where --index"
OUTPUT = "--output -o --force -f"
FLAGS = {
    "encode": f"{OUTPUT} {BATCH} {ARRAY} --prd --prdn --rms --max-error --cr --preset --level --codec"
    " --codebook-size --leads --no-annotations --beat-index --repack",
    "decode": f"{OUTPUT} {BATCH} --to --start --stop --leads --salvage --signals-only --pseudonyms"
    f" --record {QUESTION}",
    "list": f"{QUESTION} --fields --all-versions --jobs -j --scheduler --json",
    "index": "--index --force -f --jobs -j --scheduler --json",
    "search": f"{ARRAY} {QUESTION} --like --at --record --lead --top --wide --min-rr --max-rr"
    " --jobs -j --scheduler --json",
    "repair": f"{OUTPUT} --threads --json",
    "remove": f"{QUESTION} --record --file --force -f --jobs -j --scheduler --json",
    "plugin-path": "--json",
    "info": "--metadata --json --record",
    "verify": f"{BATCH} --against --record --only-source --delete-source --quiet --index",
    "compare": f"{ARRAY} --json",
    "beats": f"{OUTPUT} {ARRAY} --annotation-file --lead --stored",
    "plot": f"{OUTPUT} {ARRAY} --start --stop --leads --worst --layout --speed --sensitivity"
    " --no-annotations --record --report --paper",
    "explore": f"{ARRAY} --record --lead --port --no-browser",
}
FLAGS["pack"] = f"{FLAGS['encode']} --max-size --supersede --index"


def test_the_public_names_are_these():
    assert sorted(ecgz.__all__) == sorted({*CALLS, *MEMBERS, *ERRORS} - {"list"})
    assert all(issubclass(getattr(ecgz, name), ecgz.EcgzError) for name in ERRORS)
    for package, names in PACKAGES.items():
        assert sorted(getattr(ecgz, package).__all__) == sorted(names.split())


@pytest.mark.parametrize("name", CALLS)
def test_a_call_takes_these_arguments(name):
    assert list(inspect.signature(getattr(ecgz, name)).parameters) == CALLS[name].split()


@pytest.mark.parametrize("name", MEMBERS)
def test_a_class_has_these_members(name):
    kind = getattr(ecgz, name)
    if dataclasses.is_dataclass(kind):
        attributes = [field.name for field in dataclasses.fields(kind)]
    elif issubclass(kind, list | tuple):
        attributes = list(vars(kind).get("__annotations__", ()))
    else:
        attributes = re.findall(r"self\.(\w+)", inspect.getsource(kind.__init__))
    inherited = dir(kind.__base__) if kind.__base__ in (list, tuple) else []
    members = {member for member in [*dir(kind), *attributes] if member[0] != "_" and member not in inherited}
    assert members == set(MEMBERS[name].split())


def test_the_commands_have_these_flags():
    found = {
        name: {flag for parameter in command.params for flag in parameter.opts if flag[0] == "-"}
        for name, command in typer.main.get_command(application()).commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}


def test_the_manual_mentions_every_name_and_flag():
    words = " ".join([*ecgz.__all__, *MEMBERS.values(), *FLAGS.values()]).split()
    mentioned = set(re.findall(r"[\w-]+", MANUAL))
    assert [word for word in words if len(word) > 2 and word not in mentioned] == []
