"""Scans XML with expat into elements that know their place in the file.

No entity is expanded and nothing is fetched. Text is decoded only when it is asked for, since most of a
file is samples, which are cut out as bytes.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple, NoReturn
from xml.parsers import expat

from ecgz.errors import InputError
from ecgz.formats.fields import decoded_text
from ecgz.formats.hospital.xml_root import markup_encoding

MOST_BYTES, MOST_DEPTH, MOST_ELEMENTS = 1 << 28, 256, 1 << 21

_START_TAG = re.compile(r"""<(?:[^>"']++|"[^"]*+"|'[^']*+')*+>""")
_ATTRIBUTE = re.compile(r"""\s([^\s=]++)\s*+=\s*+(?:"([^"]*+)"|'([^']*+)')""")
_ONLY_CDATA = re.compile(r"\s*<!\[CDATA\[([^]]*)\]\]>\s*")
_MARKUP = re.compile(r"<!\[CDATA\[(.*?)\]\]>|<!--.*?-->|<[^>]*>|&(#?\w{1,9});", re.DOTALL)
_DECLARED = re.compile(rb"""<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)""")
_ENTITIES = {"lt": "<", "gt": ">", "amp": "&", "quot": '"', "apos": "'"}
_EXPAT_NAMES = {"utf-16-le": "UTF-16LE", "utf-16-be": "UTF-16BE"}
_CUT_SHORT = (
    expat.errors.XML_ERROR_NO_ELEMENTS,
    expat.errors.XML_ERROR_UNCLOSED_TOKEN,
    expat.errors.XML_ERROR_PARTIAL_CHAR,
    expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
)
# Machines leave control characters in names and comments, though XML forbids them.
_WITHOUT_CONTROLS = bytes(32 if code < 32 and code not in b"\t\n\r" else code for code in range(256))


class Content(NamedTuple):
    """The characters of an element as the file has them, and the offset of the first."""

    offset: int
    text: str


def _unescaped(match: re.Match[str]) -> str:
    if not (name := match[2]):
        return match[1] or ""
    if name[0] == "#":
        return chr(int(name[2:], 16) if name[1] == "x" else int(name[1:]))
    return _ENTITIES.get(name, match[0])


def unescaped(text: str) -> str:
    """Remove tags and comments, and resolve character references and XML's own five entities."""
    return _MARKUP.sub(_unescaped, text) if "<" in text or "&" in text else text


class Element:
    """An XML element. Its methods take paths: names without prefixes, joined by "/"."""

    __slots__ = ("_attributes", "_document", "children", "name", "start", "stop")

    def __init__(self, document: "Document", name: str, attributes: dict[str, str], start: int) -> None:
        self._document, self.name, self._attributes = document, name, attributes
        self.start = self.stop = start  # of the start tag and of the end tag
        self.children: list[Element] = []

    def all(self, path: str) -> list["Element"]:
        found = [self]
        for name in path.split("/") if path else ():
            found = [child for parent in found for child in parent.children if child.name == name]
        return found

    def first(self, path: str) -> "Element | None":
        found = self.all(path)
        return found[0] if found else None

    def below(self, name: str) -> Iterator["Element"]:
        """Yield the elements of this name at any depth, in the file's order."""
        waiting = self.children[::-1]
        while waiting:
            element = waiting.pop()
            if element.name == name:
                yield element
            waiting += element.children[::-1]

    def content(self) -> Content:
        document = self._document
        text = document.data[self.start : self.stop].decode(document.encoding, "replace")
        tag = _START_TAG.match(text)
        start, stop = (tag.end() if tag else 0), len(text)
        if cdata := _ONLY_CDATA.fullmatch(text, start):
            start, stop = cdata.span(1)
        return Content(self.start + document.size_of(text[:start]), text[start:stop])

    def attribute_content(self, name: str) -> Content | None:
        document = self._document
        tag = _START_TAG.match(document.data[self.start : self.stop].decode(document.encoding, "replace"))
        for found in _ATTRIBUTE.finditer(tag[0] if tag else ""):
            if found[1] == name:
                value = found.lastindex or 0
                return Content(
                    self.start + document.size_of(found.string[: found.start(value)]), found[value]
                )
        return None

    def text(self) -> str:
        document = self._document
        text = document.decoded(document.data[self.start : self.stop])
        tag = _START_TAG.match(text)
        return unescaped(text[tag.end() :]).strip() if tag else ""

    def get(self, *paths: str) -> str:
        """Return the first text that is not empty. A path may end in "@" and the name of an attribute."""
        for path in paths:
            path, _, attribute = path.partition("@")
            for element in self.all(path):
                if value := element._attribute(attribute) if attribute else element.text():
                    return value
        return ""

    def _attribute(self, name: str) -> str:
        value = self._attributes.get(name, "").strip()
        if self._document.is_legacy:
            with suppress(UnicodeEncodeError):  # a character reference is right as it is
                return self._document.decoded(value.encode("latin-1"))
        return value


class Document:
    """A scanned file. The declared encoding counts only for text that is neither UTF-8 nor UTF-16."""

    def __init__(self, data: bytes, label: str) -> None:
        self.data, self.label = data, label
        self.encoding, skipped = markup_encoding(data)
        self.is_legacy = self.encoding == "latin-1" and not _is_utf8(data)
        self.comments: list[str] = []
        self.has_second_root = False  # as files that were joined have
        start = data[skipped : skipped + 1024].decode(self.encoding, "replace")
        self.root = self._scan(skipped + self.size_of(start[: len(start) - len(start.lstrip(" \t\r\n"))]))

    def size_of(self, text: str) -> int:
        return len(text.encode(self.encoding))

    def decoded(self, data: bytes) -> str:
        if self.encoding != "latin-1":
            return data.decode(self.encoding, "replace")
        declared = _DECLARED.search(self.data, 0, 1024) if self.is_legacy else None
        return decoded_text(data, declared[1].decode() if declared else "")

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.label}: {cause}")

    def _scan(self, skipped: int) -> Element:
        encoding = _EXPAT_NAMES.get(self.encoding, "ISO-8859-1" if self.is_legacy else "UTF-8")
        parser, top = expat.ParserCreate(encoding), Element(self, "", {}, 0)
        unclosed, count = [top], 0

        def start(name: str, attributes: dict[str, str]) -> None:
            nonlocal count
            name = name.rpartition(":")[2] if ":" in name else name
            element = Element(self, name, attributes, skipped + parser.CurrentByteIndex)
            unclosed[-1].children.append(element)
            unclosed.append(element)
            count += 1
            if len(unclosed) > MOST_DEPTH + 1 or count > MOST_ELEMENTS:
                self.refuse(f"its XML has over {MOST_DEPTH} levels or over {MOST_ELEMENTS} elements")

        def end(_: str) -> None:
            unclosed.pop().stop = skipped + parser.CurrentByteIndex

        parser.specified_attributes = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CommentHandler = self.comments.append
        parser.EntityDeclHandler = lambda *_: self.refuse("its XML declares entities, which are not expanded")
        data = self.data.translate(_WITHOUT_CONTROLS) if self.encoding == "latin-1" else self.data
        try:
            parser.Parse(memoryview(data)[skipped:], True)
        except expat.ExpatError as exc:
            if len(unclosed) > 1 and expat.ErrorString(exc.code) in _CUT_SHORT:
                self.refuse(f"is cut short: its XML ends inside <{unclosed[-1].name}>")
            if len(unclosed) > 1 or not top.children:  # what follows the root does no harm
                self.refuse(f"its XML is malformed in line {exc.lineno}: {expat.ErrorString(exc.code)}")
            rest = self.data[skipped + parser.ErrorByteIndex :].decode(self.encoding, "replace")
            self.has_second_root = bool(re.search(rf"<(\w+:)?{re.escape(top.children[0].name)}[\s>]", rest))
        return top.children[0]


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False
