"""`remove`: what is to go, what else may concern it, and the erasing itself."""
