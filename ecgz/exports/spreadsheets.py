"""Keeps a spreadsheet from running a cell of text as a formula."""

_FORMULA_STARTS = ("=", "+", "-", "@")
_SKIPPED_STARTS = ("\t", "\r", "\n")
_GUARD = "'"


def guarded(text: str) -> str:
    """Put a quote before text that could run, or that starts with a quote, so that `unguarded` undoes it."""
    is_risky = text.startswith((*_SKIPPED_STARTS, _GUARD)) or text.lstrip().startswith(_FORMULA_STARTS)
    return _GUARD + text if is_risky else text


def unguarded(cell: str) -> str:
    return cell.removeprefix(_GUARD)
