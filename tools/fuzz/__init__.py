"""A seeded mutation fuzzer for ecgz's parsers, decoders and encoders: python -m tools.fuzz --help."""
