"""The legacy HDF5 filter, in Python, registered with the library that h5py has loaded."""

import atexit
import ctypes
import json
import sys
import warnings
import zlib
from collections.abc import Callable
from ctypes import POINTER, c_char_p, c_int, c_int64, c_size_t, c_uint, c_void_p
from functools import cache
from traceback import walk_stack
from typing import Any

import h5py
import numpy as np

from ecgz.errors import EcgzError, OptionError
from ecgz.formats.arrays.grid import Values
from ecgz.formats.hdf5.filtered import FILTER_ID, RAW_CHUNK
from ecgz.plugins.chunks import check_chunks, check_options, decode_chunk, encode_chunk

HDF5_FILTER_ID = FILTER_ID

_MOST_PARAMETERS = 256  # HDF5 reads no more words of a filter's parameters
_WRITES = ("__setitem__", "write_direct", "make_new_dset")  # h5py's calls, where an error can be caught
_SetLocal = ctypes.CFUNCTYPE(c_int, c_int64, c_int64, c_int64)
_Filter = ctypes.CFUNCTYPE(
    c_size_t, c_uint, c_size_t, POINTER(c_uint), c_size_t, POINTER(c_size_t), POINTER(c_void_p)
)


class _FilterClass(ctypes.Structure):
    """The structure that HDF5 calls H5Z_class2_t."""

    _fields_ = (
        ("version", c_int),
        ("id", c_int),
        ("encoder_present", c_uint),
        ("decoder_present", c_uint),
        ("name", c_char_p),
        ("can_apply", c_void_p),
        ("set_local", _SetLocal),
        ("filter", _Filter),
    )


def hdf5_filter(**options: Any) -> dict[str, Any]:
    """Return keywords for `create_dataset`, given those of `ecgz.compress`. `fs` is required.

    This filter is legacy: prefer `native_hdf5_filter`, whose chunks any HDF5 program can read.
    """
    options = check_options(options)
    register_hdf5_filter()
    return {
        "compression": HDF5_FILTER_ID,
        "compression_opts": _to_words({"options": options}),
        "rdcc_nbytes": 1,  # a cached chunk is coded when the dataset closes, where h5py hides errors
    }


def register_hdf5_filter() -> None:
    """Let h5py read and write ecgz chunks in this process."""
    h5py.h5z.register_filter(ctypes.addressof(_filter_class()))


@cache
def _filter_class() -> _FilterClass:
    """Describe the filter to HDF5. The result is cached, because HDF5 keeps pointers into it."""
    set_local, run = _SetLocal(_guarded(_set_local, -1)), _Filter(_guarded(_filter, 0))
    filter_class = _FilterClass(h5py.h5z.CLASS_T_VERS, HDF5_FILTER_ID, 1, 1, b"ecgz", None, set_local, run)
    ctypes.pythonapi.Py_IncRef(
        ctypes.py_object(filter_class)
    )  # files can be closed after this module has gone
    atexit.register(_flush_open_datasets)
    return filter_class


def _flush_open_datasets() -> None:
    """Code the cached chunks now: at exit, HDF5 would do so after Python has stopped working."""
    for dataset in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_DATASET):
        properties = dataset.get_create_plist()
        if properties.get_nfilters() and _first_filter(properties.id)[0] == HDF5_FILTER_ID:
            dataset.flush()


def _first_filter(properties: int) -> tuple[int, list[int]]:
    """Return the first filter's ID and parameters, of which h5py before 3.16 reads only 16 words."""
    words, count = (c_uint * _MOST_PARAMETERS)(), c_size_t(_MOST_PARAMETERS)
    number = _library().H5Pget_filter2(properties, 0, None, ctypes.byref(count), words, 0, None, None)
    return number, words[: count.value]


@cache
def _library() -> Any:
    # Elsewhere than on Windows, a module's handle also finds the symbols of what it links to.
    library = ctypes.PyDLL("hdf5.dll" if sys.platform == "win32" else h5py.defs.__file__)
    library.H5allocate_memory.argtypes, library.H5allocate_memory.restype = (
        (c_size_t, ctypes.c_bool),
        c_void_p,
    )
    library.H5free_memory.argtypes = (c_void_p,)
    library.H5Pget_filter2.argtypes = (
        c_int64,
        c_uint,
        c_void_p,
        c_void_p,
        c_void_p,
        c_size_t,
        c_void_p,
        c_void_p,
    )
    library.H5Pmodify_filter.argtypes = (c_int64, c_int, c_uint, c_size_t, POINTER(c_uint))
    library.H5Ecreate_stack.restype, library.H5Eset_current_stack.argtypes = c_int64, (c_int64,)
    library.H5Epush2.argtypes = (c_int64, c_char_p, c_char_p, c_uint, c_int64, c_int64, c_int64, c_char_p)
    return library


def _guarded(callback: Callable[..., int], failure: int) -> Callable[..., int]:
    """Wrap a callback so that its exception goes on HDF5's error stack, from which h5py raises."""

    def run(*arguments: Any) -> int:
        try:
            return callback(*arguments)
        except BaseException as exc:
            cause = f"ecgz: {str(exc) or type(exc).__name__}"
        library = _library()
        names = ("H5E_ERR_CLS_g", "H5E_PLINE_g", "H5E_CANTFILTER_g")
        kinds = (c_int64.in_dll(library, name) for name in names)
        stack = library.H5Ecreate_stack()  # HDF5 lets nothing be pushed on its own while a filter runs
        message = cause.replace("%", "%%").encode(errors="replace")
        library.H5Epush2(stack, b"ecgz", b"filter", 0, *kinds, message)
        library.H5Eset_current_stack(stack)
        return failure

    return run


def _set_local(properties: int, datatype: int, _space: int) -> int:
    """Tell the filter its chunks' shape and type, and make it mandatory."""
    words = _to_words(_parameters(properties, datatype))
    values = (c_uint * len(words))(*words)
    flags = h5py.h5z.FLAG_MANDATORY
    return int(_library().H5Pmodify_filter(properties, HDF5_FILTER_ID, flags, len(words), values))


def _parameters(properties: int, datatype: int) -> dict[str, Any]:
    plist, kind = h5py.h5p.PropDCID(properties), h5py.h5t.typewrap(datatype)
    for borrowed in (plist, kind):  # h5py gives a reference up when its wrapper goes
        h5py.h5i.inc_ref(borrowed)
    first, words = _first_filter(properties)
    if first != HDF5_FILTER_ID:
        raise OptionError("the filter must see the samples: leave shuffle and scaleoffset off")
    options, shape, fill = _from_words(words)["options"], plist.get_chunk(), np.zeros(1, kind.dtype)
    check_chunks(shape, kind.dtype, options)
    if plist.fill_value_defined() == h5py.h5d.FILL_VALUE_USER_DEFINED:
        plist.get_fill_value(fill)
    return {"options": options, "shape": shape, "dtype": kind.dtype.str, "fill": fill.item()}


def _filter(flags: int, count: int, words: Any, size: int, capacity: Any, buffer: Any) -> int:
    parameters = _from_words(words[:count])
    shape, dtype = tuple(parameters["shape"]), np.dtype(parameters["dtype"])
    data = ctypes.string_at(buffer[0], size)
    if flags & h5py.h5z.FLAG_REVERSE:
        result = decode_chunk(data, parameters["fill"], shape, dtype).tobytes()
    else:
        chunk = np.frombuffer(data, dtype).reshape(shape)
        result = _encoded(chunk, check_options(parameters["options"]), parameters["fill"])
    memory = _library().H5allocate_memory(len(result), False)
    if not memory:
        raise MemoryError
    ctypes.memmove(memory, result, len(result))
    _library().H5free_memory(buffer[0])
    buffer[0], capacity[0] = memory, len(result)
    return len(result)


def _encoded(chunk: Values, options: dict[str, Any], fill: Any) -> bytes:
    try:
        return encode_chunk(chunk, options, fill)
    except EcgzError as exc:
        callers = {
            (frame.f_globals.get("__name__"), frame.f_code.co_name)
            for frame, _ in walk_stack(sys._getframe())
        }
        if any(("h5py._hl.dataset", name) in callers for name in _WRITES):
            raise
        # The chunk cache is being emptied. The write has returned, and a failure here crashes HDF5.
        warnings.warn(f"ecgz: a chunk is stored as it is: {exc}", RuntimeWarning, stacklevel=1)
        return RAW_CHUNK + zlib.compress(chunk.tobytes(), 1)


def _to_words(parameters: dict[str, Any]) -> tuple[int, ...]:
    """Spell the parameters as JSON, four characters to a word."""
    text = json.dumps(parameters, separators=(",", ":")).encode()
    if len(text) > 4 * _MOST_PARAMETERS:
        raise OptionError("the options are too long for an HDF5 filter")
    return tuple(np.frombuffer(text + b" " * (-len(text) % 4), "<u4").tolist())


def _from_words(words: Any) -> dict[str, Any]:
    parameters: dict[str, Any] = json.loads(np.array(words, "<u4").tobytes())
    return parameters
