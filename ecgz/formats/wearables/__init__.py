"""What watches, handheld recorders and their apps write."""

from ecgz.formats.entry import Format, lazy

FORMATS = (
    Format(
        "atc",
        "Kardia ATC",
        recognise=lambda start, _data: start.startswith(b"ALIVE\0\0\0"),
        open=lazy("wearables.atc", "open_atc"),
        endings=(".atc",),
        describes_itself_as="an ATC file",
        describe=lazy("wearables.atc", "describe_atc"),
    ),
    Format(
        "fhir",
        "FHIR",
        recognise=lazy("wearables.fhir_document", "holds_ecg"),
        resembles=lazy("wearables.fhir_document", "holds_samples"),
        open=lazy("wearables.fhir", "open_fhir"),
        describe=lazy("wearables.fhir_metadata", "describe_fhir"),
    ),
    Format(
        "opensignals",
        "OpenSignals",
        recognise=lazy("wearables.opensignals", "is_opensignals"),
        open=lazy("wearables.opensignals", "open_opensignals"),
        describe=lazy("wearables.opensignals", "describe_opensignals"),
    ),
    Format(
        "apple-watch",
        "Apple Watch",
        recognise=lazy("wearables.apple_watch", "is_apple_watch"),
        open=lazy("wearables.apple_watch", "open_apple_watch"),
        describes_itself_as="an Apple Watch file",
        describe=lazy("wearables.apple_watch", "describe_apple_watch"),
    ),
)
