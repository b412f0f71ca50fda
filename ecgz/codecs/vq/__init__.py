"""`--codec vq`: vector quantisation of normalised R-to-R cycles, after Ramakrishnan and Saha (1996)."""

from ecgz.codecs.vq.model import load
from ecgz.codecs.vq.training import fit

__all__ = ["fit", "load"]
