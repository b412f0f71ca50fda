"""Asking a vault: conditions, the catalogues that answer them, and the index that caches those."""
