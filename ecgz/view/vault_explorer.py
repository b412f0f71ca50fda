"""The explorer for a vault: its list of records, and an Explorer for each that the page opens."""

from functools import lru_cache

from ecgz.vault.members import Vault
from ecgz.view.explorer import Explorer, Query
from ecgz.view.recording import Answer

_MOST_LISTED = 200
_MOST_OPEN = 4  # records; one that is dropped closes itself when its last answer has been given


class VaultExplorer:
    def __init__(self, vault: Vault, lead: str | None = None) -> None:
        self._vault, self._lead = vault, lead
        self._explorer_of = lru_cache(_MOST_OPEN)(self._open)

    def answer(self, question: str, query: Query) -> Answer | None:
        if question == "vault":
            return self._listing(query)
        return self._explorer_of(query.index("member", len(self._vault))).answer(question, query)

    def _open(self, number: int) -> Explorer:
        return Explorer([self._vault[number].source()], self._lead)

    def _listing(self, query: Query) -> Answer:
        """List the records whose names hold a text, in any letter case."""
        text, names = query.text("text").casefold(), self._vault.names
        found = [number for number, name in enumerate(names) if text in name.casefold()]
        return {
            "title": self._vault.label,
            "count": len(names),
            "found": len(found),
            "records": [{"number": number, "name": names[number]} for number in found[:_MOST_LISTED]],
            "failures": [failure.error for failure in self._vault.failures],
        }
