"""The coder of short texts, which has learnt what headers look like before it meets one."""

import threading

import numpy as np
from numpy.typing import NDArray

from ecgz.kernels.binding import I64, INT, U8, bind

_model_size = bind("text_model_size")
_learn = bind("learn_text", I64, U8, INT)
_encode = bind("encode_text", I64, U8, INT, U8, INT)
_decode = bind("decode_text", I64, U8, INT, U8, INT)


def _array(data: bytes) -> NDArray[np.uint8]:
    return np.frombuffer(data, np.uint8)


class TextModel:
    """Coding works on a copy of what has been learnt, so one model serves many threads."""

    def __init__(self, lesson: bytes) -> None:
        self._state = np.zeros(-(-_model_size() // 8), np.int64)
        self._scratch = threading.local()
        _learn(self._state, _array(lesson), len(lesson))

    def _after(self, history: bytes) -> NDArray[np.int64]:
        if not hasattr(self._scratch, "state"):  # kept, as fresh memory costs more than the copying
            self._scratch.state = np.empty_like(self._state)
        state: NDArray[np.int64] = self._scratch.state
        state[:] = self._state
        _learn(state, _array(history), len(history))
        return state

    def encode(self, text: bytes, history: bytes) -> bytes | None:
        """None if the code would be longer than the text."""
        code = np.empty(len(text), np.uint8)
        size = _encode(self._after(history), _array(text), len(text), code, len(code))
        return code[:size].tobytes() if size <= len(code) else None

    def decode(self, code: bytes, length: int, history: bytes) -> bytes:
        text = np.empty(length, np.uint8)
        _decode(self._after(history), _array(code), len(code), text, length)
        return text.tobytes()
