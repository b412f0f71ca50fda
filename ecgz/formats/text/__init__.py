"""Tables of numbers in text, with any usual separator, decimal mark, encoding and title rows."""

from ecgz.formats.entry import Format, lazy

FORMATS = (
    Format(
        "text",
        "CSV",
        recognise=lazy("text.recognition", "holds_waveform"),
        resembles=lazy("text.recognition", "is_table"),
        open=lazy("text.reader", "open_text"),
        describe=lazy("text.metadata", "describe_text"),
    ),
)
