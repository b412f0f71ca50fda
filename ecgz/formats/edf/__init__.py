"""EDF, EDF+ and BDF."""

from ecgz.formats.entry import Format, lazy

FORMATS = (
    Format(
        "edf",
        "EDF",
        recognise=lazy("edf.header", "is_edf"),
        open=lazy("edf.reader", "open_edf"),
        endings=(".edf", ".bdf"),
        describes_itself_as="an EDF file",
        describe=lazy("edf.metadata", "describe_edf"),
        mark_damaged=lazy("damage_marks.edf", "marked_files"),
    ),
)
