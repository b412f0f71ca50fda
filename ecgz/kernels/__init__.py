"""The per-sample loops, in C. Each module here wraps the C file of the same name."""
