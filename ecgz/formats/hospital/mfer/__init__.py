"""MFER (ISO 22077), from Nihon Kohden, Fukuda Denshi and Suzuken: a chain of tag, length and value."""
