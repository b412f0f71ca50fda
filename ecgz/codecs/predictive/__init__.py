"""The lossless codec: linear prediction and rANS. The work is done in C, by kernels/predictive/codec.h."""
