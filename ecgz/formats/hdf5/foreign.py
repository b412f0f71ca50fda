"""One array taken out of an HDF5 file, as --dataset asks."""

from typing import Any

import h5py

from ecgz.caveats import Caveat
from ecgz.errors import InputError
from ecgz.formats.arrays.descriptor import NUMBER_TYPE
from ecgz.formats.arrays.holding import no_dataset, stem_of
from ecgz.formats.arrays.leads import require_numbers
from ecgz.formats.arrays.options import ArrayOptions
from ecgz.formats.arrays.reader import array_source
from ecgz.formats.arrays.statements import completed, overruled, with_statements
from ecgz.formats.arrays.table_leads import leads_of_table
from ecgz.formats.arrays.variables import Statement, Variable, columns_of, is_table
from ecgz.formats.entry import Request
from ecgz.formats.hdf5.access import attribute_of, is_local, omitted, walk
from ecgz.formats.hdf5.values import Datasets
from ecgz.formats.hdf5.variables import statements_in, with_scale
from ecgz.formats.lossy_marks import LOSSY_ATTRIBUTE
from ecgz.formats.source import Source


def open_dataset(file: h5py.File, options: ArrayOptions, label: str, request: Request) -> Source:
    statements: dict[str, list[Statement]] = {}
    members = dict(statements_in(walk(file), statements))
    path = _chosen(members, options.dataset or "", label)
    title, array = (
        f"{label}, dataset {path}",
        Datasets(file, label, request.decode_array).values(members[path]),
    )
    variable, left_out = Variable(path, array), list[str]()
    if is_table(members[path].dtype, members[path].shape):
        variable, left_out = leads_of_table([*columns_of(variable, members[path].dtype)], title)
        scales, caveats = list[str](), list[Caveat]()
    else:
        require_numbers(members[path], title)
        variable, scales, caveats = with_scale(variable, members[path])
    options, used = completed(options, variable := with_statements(variable, statements), title)
    marks = [
        attribute_of(holder, LOSSY_ATTRIBUTE)
        for holder in ("/", path)
        if LOSSY_ATTRIBUTE in members[holder].attrs
    ]
    omissions = omitted(members, {path, *used, *scales, *marks}) + left_out
    members.clear()  # an open dataset would keep its small cache of chunks
    source = array_source("hdf5", variable, options, title, stem_of(request, "record"))
    source.label, source.omitted, source.was_lossy = label, omissions, bool(marks)
    source.caveats += caveats
    source.warnings += overruled(options, variable, title)
    return source


def _chosen(members: dict[str, Any], wanted: str, label: str) -> str:
    path = "/" + wanted.strip("/")
    if is_local(members.get(path)) and members[path].shape is not None:
        return path
    if path in members and not isinstance(members[path], h5py.Group):
        raise InputError(f"{label}: {path} only points to values elsewhere; give their own file and path")
    shapes = {
        path: (member.shape, member.dtype.name)
        for path, member in members.items()
        if is_local(member) and member.shape and NUMBER_TYPE.fullmatch(member.dtype.str)
    }
    raise no_dataset(label, wanted, shapes)
