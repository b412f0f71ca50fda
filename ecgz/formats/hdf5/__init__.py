"""HDF5: the layout that ecgz writes, and arrays in other people's files."""

from ecgz.formats.entry import Format, lazy

FORMATS = (
    Format(
        "hdf5",
        "HDF5",
        recognise=lazy("hdf5.signature", "is_hdf5"),
        open=lazy("hdf5.reader", "open_hdf5"),
        endings=(".h5", ".hdf5", ".nwb"),
        describe=lazy("hdf5.metadata", "describe_hdf5"),
    ),
)
