"""A log's text as a stream of lines, whatever its encoding and line ends."""

import codecs
import io
from collections.abc import Iterator
from itertools import chain

from ..base.errors import LogError
from ..base.text import wide_encoding
from .vocabulary import count_known_words

HEAD_CHARACTERS = 1 << 16
MAX_LINE_CHARACTERS = 1 << 20
MAX_LINES = 30_000_000
# Formats that are one document are held in memory whole.
MAX_DOCUMENT_CHARACTERS = 512 << 20
CODE_PAGES = ("cp1252", "cp1251", "cp1250", "cp1254", "gbk", "cp932", "cp949")


def _encoding(head: bytes) -> str:
    if wide := wide_encoding(head):
        return wide
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)  # which allows a cut last character
        return "utf-8"
    except UnicodeDecodeError:
        # Only column names depend on the code page, so the right one is that which makes sense of them.
        pages = ("utf-8", *CODE_PAGES)
        return max(pages, key=lambda page: count_known_words(head[:8192].decode(page, "replace")))


class Source:
    """A log's text, which can be read only once. `head` is its beginning, by which the format is recognised."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._text = io.TextIOWrapper(file, _encoding(file.peek()), errors="replace")
        self._first = self._text.read(HEAD_CHARACTERS)
        self.head = self._first.replace("\ufeff", "").lstrip()
        self.ends_in_mid_line = False

    def lines(self) -> Iterator[str]:
        """Yields the non-empty lines without their ends. A NUL ends a line too: power cuts and OpenXC leave them."""
        unfinished, count = "", 0
        for block in chain([self._first], iter(lambda: self._text.read(HEAD_CHARACTERS), "")):
            block = block.replace("\ufeff", "").replace("\x1a", "")
            *lines, unfinished = (unfinished + block).replace("\0", "\n").split("\n")
            if len(unfinished) > MAX_LINE_CHARACTERS:
                raise LogError("it has a line of over a million characters, so it is no log; check the path")
            if (count := count + len(lines)) > MAX_LINES:
                raise LogError(f"it has over {MAX_LINES:,} lines; split it")
            self.ends_in_mid_line = block.endswith("\0")
            yield from filter(str.strip, lines)
        if unfinished.strip():
            self.ends_in_mid_line = True
            yield unfinished

    def whole(self) -> str:
        text = self._first + self._text.read(MAX_DOCUMENT_CHARACTERS)
        if self._text.read(1):
            raise LogError(f"it is one document of over {MAX_DOCUMENT_CHARACTERS >> 20} MB; split it")
        return text.replace("\ufeff", "").strip()
