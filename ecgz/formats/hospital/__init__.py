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
    )


FORMATS: tuple[Format, ...] = (
    _xml_format("muse", "GE MUSE XML", "RestingECG"),
    _xml_format("cardiosoft", "GE CardioSoft XML", "CardiologyXML"),
    _xml_format("philips", "Philips XML", "restingecgdata"),
    _xml_format("aecg", "HL7 aECG", "AnnotatedECG", "an"),
    _xml_format("schiller", "Schiller XML", "SchillerEDI"),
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
)
