"""Remainders in a range-coded stream: many small integers that their contexts (0 to 1023) all but fix."""

import numpy as np

from ecgz.arrays import Samples
from ecgz.kernels.binding import I32, I64, INT, U8, bind
from ecgz.kernels.integers import StreamReader, StreamWriter

FEW_BITS = 64  # remainders that cost no more are not worth another trial

_code_remainders = bind("code_remainders", I64, U8, I32, I32, INT, INT)


def write_remainders(writer: StreamWriter, values: Samples, contexts: Samples, recall: bool) -> None:
    writer.reserve(len(values))
    if _code_remainders(writer.state, writer.buffer, values, contexts, len(values), recall):
        raise MemoryError


def read_remainders(reader: StreamReader, contexts: Samples, recall: bool) -> Samples:
    values = np.empty(len(contexts), np.int32)
    if _code_remainders(reader.state, reader.buffer, values, contexts, len(values), recall):
        raise MemoryError
    return values


def remainder_bits(values: Samples, contexts: Samples, recall: bool) -> float:
    writer = StreamWriter()
    write_remainders(writer, values, contexts, recall)
    return writer.bits
