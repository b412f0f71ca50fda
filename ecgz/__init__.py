"""ecgz: an ECG archive format."""
