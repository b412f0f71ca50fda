"""The files of hospitals' ECG machines and management systems."""

from functools import partial

from ecgz.formats.entry import Format, lazy


def _xml_format(name: str, title: str, root: str, article: str = "a") -> Format:
    """Return the entry of an XML format, whose module of the same name does the vendor's part."""
    return Format(
        name,
        title,
        recognise=partial(lazy("hospital.xml_root", "has_root"), root),
        open=partial(lazy("hospital.xml_source", "open_xml"), name),
        describes_itself_as=f"{article} {title} file",
        describe=lazy("hospital.xml_source", "describe_xml"),
        is_described_by_literals=True,
    )


FORMATS: tuple[Format, ...] = (
    _xml_format("muse", "GE MUSE XML", "RestingECG"),
    _xml_format("cardiosoft", "GE CardioSoft XML", "CardiologyXML"),
    _xml_format("philips", "Philips XML", "restingecgdata"),
    _xml_format("aecg", "HL7 aECG", "AnnotatedECG", "an"),
    _xml_format("schiller", "Schiller XML", "SchillerEDI"),
    _xml_format("sapphire", "GE Sapphire XML", "sapphire"),
    _xml_format("mortara", "Mortara XML", "ECG")._replace(recognise=lazy("hospital.xml_root", "is_mortara")),
    Format(
        "scp",
        "SCP-ECG",
        recognise=lazy("hospital.scp.sections", "is_scp"),
        open=lazy("hospital.scp.reader", "open_scp"),
        endings=(".scp",),
        describes_itself_as="an SCP-ECG file",
        describe=lazy("hospital.scp.metadata", "describe_scp"),
    ),
    Format(
        "ishne",
        "ISHNE",
        recognise=lambda start, _: start.startswith(b"ISHNE1.0"),
        open=lazy("hospital.ishne", "open_ishne"),
        describes_itself_as="an ISHNE file",
        describe=lazy("hospital.ishne", "describe_ishne"),
    ),
    Format(
        "mfer",
        "MFER",
        recognise=lazy("hospital.mfer.tags", "is_mfer"),
        open=lazy("hospital.mfer.reader", "open_mfer"),
        endings=(".mwf", ".mfer"),
        describes_itself_as="an MFER file",
        describe=lazy("hospital.mfer.metadata", "describe_mfer"),
    ),
)
