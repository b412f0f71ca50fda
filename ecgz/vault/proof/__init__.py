"""`verify --against`: the proof that sources can be restored from a vault, and their deletion."""
