"""WFDB records: a header, signal files and annotation files."""

from ecgz.formats.entry import Format, lazy

FORMATS = (
    Format(
        "wfdb",
        "WFDB",
        recognise=lambda start, data: False,  # a header is told by its name
        open=lazy("wfdb.reader", "open_wfdb"),
        describes_itself_as="a WFDB record",
        locate=lazy("wfdb.folder", "header_path"),
        object_types=("wfdb.Record", "wfdb.MultiRecord", "wfdb.Annotation"),
        open_object=lazy("wfdb.objects", "open_record"),
        describe=lazy("wfdb.metadata", "describe_wfdb"),
        mark_damaged=lazy("damage_marks.wfdb", "marked_files"),
    ),
)
