"""The per-sample loops, in C, and their bindings. docs/architecture.md has a map of the folders."""
