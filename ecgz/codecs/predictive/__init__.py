"""The lossless codec: each sample is coded under a distribution predicted from those around it."""
