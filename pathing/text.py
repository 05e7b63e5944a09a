"""Turns the bytes of a text file into text, however an editor or a spreadsheet saved it."""

import codecs

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
ENCODING_BY_MARK = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Our files open with ASCII, whose zero bytes give a wide encoding away even without a mark.
ENCODING_BY_ZEROS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
# A power loss leaves zero bytes at the end of a file, and old Windows tools leave Ctrl-Z.
END_PADDING = "\0\x1a"


def _decode(data: bytes) -> str:
    marked = (encoding for mark, encoding in ENCODING_BY_MARK.items() if data.startswith(mark))
    if encoding := next(marked, ENCODING_BY_ZEROS.get(tuple(byte == 0 for byte in data[:4]))):
        return data.decode(encoding, errors="replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def decode_text(data: bytes) -> str:
    """The text, without byte-order marks and with every line ending as a line feed. Never raises.

    Bytes that are not Unicode are read as Windows-1252, which keeps ASCII right in any code page.
    """
    text = _decode(data).replace("\ufeff", "").rstrip(END_PADDING)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
