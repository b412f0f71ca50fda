"""Files to and from signals plus the bytes around them."""
