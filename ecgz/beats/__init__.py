"""Beat detection, alignment, the codebook and the side streams."""
