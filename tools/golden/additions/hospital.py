"""Cuts in the codings of the hospital formats, and the formats themselves."""

import struct
from collections.abc import Callable
from pathlib import Path

import ecgz
from spec.reference import base64_text, cuts, integer_list, sample_blocks, scp_lead, xli
from spec.reference.container import additions
from tests import hospital_files as files
from tests.spec.features import watching


@watching(cuts, "rebuild")
def _coding(_, cut, samples, outline):
    return {
        "cut-checksum": cut.coding == 4,
        "cut-base64-of-several-leads": cut.coding == 1 and cut.ranges[1:],
    }


@watching(base64_text, "encoded")
def _encoding(_, text, encoding):
    return {"cut-base64-big-endian": encoding == 2}


@watching(integer_list, "rebuild")
def _integers(_, parameters, ranges):
    return {
        "cut-integers-by-width": parameters[1],
        "cut-integers-by-count": parameters[3] and not parameters[1],
    }


@watching(sample_blocks, "rebuild")
def _blocks(_, parameters, ranges):
    return {"cut-blocks-big-endian": parameters[1] and parameters[2] < len(ranges[0])}


@watching(xli, "rebuild")
def _xli(_, parameters, ranges):
    return {"cut-xli-residuals": parameters[0], "cut-xli-full-table": len(ranges[0]) > 500}


@watching(scp_lead, "rebuild")
def _scp(_, parameters, ranges):
    return {
        "cut-scp-plain": not parameters[0],
        "cut-scp-fill": parameters[2],
        "cut-scp-subtraction": ranges[1:],
    }


@watching(additions, "unpack_xml")
def _xml_literals(_, section):
    return {"xml-literals": section[0] == 3}


def _recipe(write: Callable[[dict], bytes], names: list[str], length: int = 200, **options):
    def recipe(_: Path, seed: int) -> bytes:
        return ecgz.compress(write(files.leads(names, length, seed)), beat_index=False, **options)

    return recipe


def _subtracted(rhythm: dict) -> bytes:
    zones = struct.pack("<3HHIII8x", 80, 20, 1, 0, 35, 50, 65)
    residual = files.scp_waveform(files.scp_codes(rhythm, order=1), order=1, nanovolts=10000)
    return files.scp(
        rhythm, {name: x[:40] for name, x in rhythm.items()}, flags=1, changes={4: zones, 6: residual}
    )


def _rough(rhythm: dict) -> bytes:
    return files.philips({name: x * 37 % 1009 for name, x in rhythm.items()})


_TWO = ["I", "II"]
RECIPES = {
    **{f"format-{name}": _recipe(files.WRITERS[name], _TWO) for name in files.WRITERS},
    "cut-checksum": _recipe(files.muse, ["I"], max_error=25),
    "cut-base64-of-several-leads": _recipe(lambda rhythm: files.philips(rhythm, coding="Base64"), _TWO),
    "cut-base64-big-endian": _recipe(lambda rhythm: files.in_utf16(files.muse(rhythm), "utf-16-be"), ["I"]),
    "cut-xli-residuals": _recipe(files.philips, files.LEADS[:7], 60, max_error=25),
    "cut-xli-full-table": _recipe(_rough, ["I"], 900),
    "cut-integers-by-width": _recipe(files.aecg, ["I"]),
    "cut-integers-by-count": _recipe(lambda rhythm: files.in_utf16(files.cardiosoft(rhythm)), ["I"]),
    "cut-blocks-big-endian": _recipe(lambda rhythm: files.mfer_frame(rhythm, 50, ">"), _TWO),
    "cut-scp-plain": _recipe(lambda rhythm: files.scp(rhythm, huffman=False, order=0), _TWO),
    "cut-scp-fill": _recipe(lambda rhythm: files.scp({n: 3 * x for n, x in rhythm.items()}, fill=255), _TWO),
    "cut-scp-subtraction": _recipe(_subtracted, _TWO),
    "xml-literals": _recipe(lambda rhythm: files.in_utf16(files.muse(rhythm)), files.EIGHT, 40),
}
