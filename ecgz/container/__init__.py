"""Sections to and from bytes. spec/container.md defines everything here."""
