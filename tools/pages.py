"""Measured tables, and their places in the pages of docs/."""

import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def with_section(page: str, name: str, text: str) -> str:
    start, end = f"<!-- measured: {name} -->", "<!-- end -->"
    page, count = re.subn(f"{start}.*?{end}", lambda _: f"{start}\n\n{text}\n\n{end}", page, flags=re.DOTALL)
    if count != 1:
        sys.exit(f"the page must have {start} and its {end} once")
    return page


def rewrite(page: Path, name: str, text: str) -> None:
    page.write_text(with_section(page.read_text("utf-8"), name, text), "utf-8")
