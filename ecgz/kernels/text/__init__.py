"""The coder of short texts, which has learnt what headers look like before it meets one."""

import threading

import numpy as np
from numpy.typing import NDArray

from ecgz.kernels.binding import BYTES, I32, INT, aligned_integers, bind

_MODEL_WORDS = -(-bind("text_model_size")() // 4)
_restart = bind("restart_text", I32, I32)
_code = bind("code_text", I32, I32, INT, BYTES, INT, BYTES, INT)
_LEARN, _ENCODE, _DECODE = range(3)

_Model = NDArray[np.int32]


def _new_model() -> _Model:
    model = aligned_integers(_MODEL_WORDS)
    model[:16] = 0  # the empty line; the kernel sets the rest as it goes
    return model


def _learn(model: _Model, base: _Model, text: bytes) -> None:
    _restart(model, base)
    if text:
        _code(model, base, _LEARN, text, len(text), None, 0)


class _Scratch(threading.local):
    """A thread's working model. It is kept, as fresh memory costs more than the coding."""

    def __init__(self) -> None:
        self.model = _new_model()
        self.history: bytes | None = None  # what it has been through since the lesson, if that is known


class TextModel:
    """A model that has learnt a text. Coding leaves that as it is, so one model serves many threads."""

    def __init__(self, lesson: bytes) -> None:
        self._learnt, self._scratch = _new_model(), _Scratch()
        _learn(self._learnt, np.zeros(_MODEL_WORDS, np.int32), lesson)

    def lend(self) -> tuple[_Model, _Model]:
        """This thread's working model and the learnt one, for a kernel that decodes texts by itself."""
        self._scratch.history = None
        return self._scratch.model, self._learnt

    def _run(self, mode: int, text: bytes | bytearray, code: bytes | bytearray, history: bytes) -> int:
        """Code a text after its `history`. If that was the last text coded, the model goes on from there."""
        scratch = self._scratch
        is_ready, scratch.history = scratch.history == history, None
        if not is_ready:
            _learn(scratch.model, self._learnt, history)
        result = _code(scratch.model, self._learnt, mode, text, len(text), code, len(code))
        scratch.history = history + text
        return result

    def encode(self, text: bytes, history: bytes) -> bytes | None:
        """Encode a text; None if the code would be longer than the text."""
        code = bytearray(len(text))
        size = self._run(_ENCODE, text, code, history)
        return bytes(code[:size]) if size <= len(code) else None

    def decode(self, code: bytes, length: int, history: bytes) -> bytes:
        text = bytearray(length)
        self._run(_DECODE, text, code, history)
        return bytes(text)
