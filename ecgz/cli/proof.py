"""verify --against: a line for each file that cannot be restored or is not deleted, and a verdict."""

import sys
from collections import Counter
from contextlib import closing

from ecgz.cli.batch import show_outcome
from ecgz.cli.console import clear_bar, printable, warn
from ecgz.errors import EcgzError
from ecgz.vault.proof.proving import Claim, Proof


def _verdict(claim: Claim, passed: Counter[str | None], failed: Counter[str | None]) -> str:
    """Say what was proven, or raise what was not."""
    label, deleted, has_other_errors = ", ".join(claim.sources), passed["deleted"], failed.pop(None, 0)
    counts = ", ".join(f"{count} {reason}" for reason, count in failed.most_common())
    if failed and (deleted or failed["kept"]):
        raise EcgzError(
            f"{label}: {deleted} files were proven and deleted, and {failed.total()} are left: {counts}"
        )
    untouched = "; nothing was deleted" if claim.delete_source else ""
    if failed:
        share = f"{failed.total()} of {passed.total() + failed.total()}"
        raise EcgzError(f"{label}: {share} files cannot be restored exactly: {counts}{untouched}")
    if has_other_errors:
        raise EcgzError(f"{label}: is not proven, because of the errors above{untouched}")
    deletion = f"; {deleted} were deleted" if claim.delete_source else ""
    return f"{label}: all {passed.total()} files can be restored, byte for byte{deletion}"


def show_proof(proof: Proof, claim: Claim, as_json: bool, quiet: bool) -> None:
    passed, failed = Counter[str | None](), Counter[str | None]()
    with closing(proof.outcomes()) as outcomes:
        for outcome in outcomes:
            (failed if outcome.error else passed)[outcome.reason] += 1
            if outcome.error and outcome.reason and not as_json:
                clear_bar()
                print(printable(outcome.error), flush=True)
            elif outcome.error or not quiet:
                show_outcome(outcome, None, as_json)
    clear_bar()
    for note in proof.notes():
        warn(note)
    verdict = _verdict(claim, passed, failed)
    if not quiet:
        print(printable(verdict), file=sys.stderr if as_json else sys.stdout)
