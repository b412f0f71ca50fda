"""DICOM waveform objects."""

from ecgz.formats.entry import Format, lazy

FORMATS = (
    Format(
        "dicom",
        "DICOM",
        recognise=lazy("dicom.recognition", "may_hold_waveforms"),
        open=lazy("dicom.reader", "open_dicom"),
        endings=(".dcm",),
        describes_itself_as="a DICOM object",
        object_types=("pydicom.Dataset",),
        open_object=lazy("dicom.reader", "open_dataset"),
        describe=lazy("dicom.metadata", "describe_dicom"),
        mark_damaged=lazy("damage_marks.dicom", "marked_files"),
    ),
)
