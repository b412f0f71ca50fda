"""What became of one input of a batch."""

from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Literal

from ecgz.errors import EcgzError
from ecgz.quality.report import Report

_MOST_NAMED = 5


@dataclass(frozen=True)
class Outcome:
    """What became of an input: "done", "skipped" (there already), "failed", or "ignored" (in no record)."""

    input: str
    status: Literal["done", "skipped", "failed", "ignored"]
    outputs: tuple[str, ...] = ()
    report: Report | None = None  # of the archive that was written, found or verified
    warnings: tuple[str, ...] = ()
    lost: tuple[str, ...] = ()  # what salvage could not recover
    error: str | None = None
    reason: str | None = None  # why a file is in no archive, is kept as it is, or cannot be restored

    def as_dict(self) -> dict[str, Any]:
        """A line of the manifest that `--json` prints."""
        own = {"input": self.input, "status": self.status, "error": self.error, "reason": self.reason}
        lists = {name: list(getattr(self, name)) for name in ("outputs", "warnings", "lost")}
        return {
            **own,
            **(self.report.as_dict() if self.report else {"files": list(self.outputs)}),
            **own,
            **lists,
        }


def left_out(name: str, reason: str) -> Outcome:
    return Outcome(name, "ignored", reason=reason)


def remarks(name: str, warnings: Sequence[str]) -> list[Outcome]:
    """An outcome that only carries warnings about a whole vault, if there are any."""
    return [Outcome(name, "ignored", warnings=tuple(warnings))] if warnings else []


def failed(name: str, error: object) -> Outcome:
    return Outcome(name, "failed", error=str(error))


def outcomes_of(
    results: Generator[tuple[Any, Outcome | EcgzError], None, None],
) -> Generator[Outcome, None, None]:
    """The results of a Runner, with each error as a failed outcome."""
    with closing(results):
        for item, result in results:
            yield failed(str(item), result) if isinstance(result, EcgzError) else result


def raise_failures(outcomes: Iterable[Outcome], error: type[EcgzError]) -> None:
    """Raise one error that names the first few failures, if there are any."""
    if causes := [outcome.error for outcome in outcomes if outcome.error]:
        more = [f"and {len(causes) - _MOST_NAMED} more"] if len(causes) > _MOST_NAMED else []
        raise error("; ".join(causes[:_MOST_NAMED] + more))
