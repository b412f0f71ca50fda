"""container.md, with a module for each of its parts. `archive` joins them."""
