"""The variables of a level 4 MAT-file, as PhysioNet's challenges have them."""

import numpy as np

from ecgz.formats.arrays.statements import MOST_STATED_BYTES, note_statement
from ecgz.formats.arrays.stored_values import Extent, StoredValues
from ecgz.formats.arrays.variables import Variable, plain
from ecgz.formats.lossy_marks import LOSSY_ATTRIBUTE
from ecgz.formats.matlab.elements import MatFile, TopElement
from ecgz.formats.matlab.level_4_header import TEXT, VariableHeader, header_at, text_variable


class Level4File(MatFile):
    def read(self) -> None:
        self.end = 0
        while header := header_at(self.data, self.end):
            if header.stop > self.data.size:
                raise self._malformed("it is cut short")
            top, self.end = TopElement(self.end, header.stop, self.data, False), header.stop
            self.byte_order = header.byte_order
            if header.name == LOSSY_ATTRIBUTE:
                self.mark = top.start, top.stop
            self.paths.append(f"/{header.name}")
            if not header.is_complex and header.kind <= TEXT and header.stop > header.start:
                self._note(top, header)
        if any(part.strip(b"\0") for part in self.data.chunks(self.end, self.data.size)):
            raise self._malformed(f"it is cut short or damaged at byte {self.end}")

    def _note(self, top: TopElement, header: VariableHeader) -> None:
        path, size = f"/{header.name}", header.stop - header.start
        dtype = np.dtype(header.byte_order + header.number_type)
        if size <= MOST_STATED_BYTES:
            values = np.frombuffer(self.data.read(header.start, size), dtype)
            if header.kind == TEXT:
                text = "".join(chr(int(code)) if 0 < code < 0xD800 else " " for code in values.tolist())
                lines = [text[row :: header.rows].rstrip() for row in range(header.rows)]
                note_statement(self.statements, path, lines if header.rows > 1 else lines[0])
            else:
                note_statement(self.statements, path, plain(values))
        if header.kind != TEXT and size > dtype.itemsize and path not in self.places:
            array = StoredValues(self.data, Extent((header.rows, header.columns), dtype, "F", header.start))
            self.variables[path] = Variable(path, array, order="F")
            self.places[path] = top, header.start

    def text_variable(self, name: str, text: str) -> bytes:
        return text_variable(name, text, self.byte_order)
