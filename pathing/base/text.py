"""Decodes text files, and formats text for display."""

import codecs

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(data: bytes) -> str | None:
    """Returns the data's encoding if it is UTF-16 or UTF-32, and otherwise None."""
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:64]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4 and head.strip(b"\0"):
            return encoding
    return None


def decode_text(data: bytes) -> str:
    """Decodes text, normalises line ends, and drops byte order marks and the NULs that a power cut leaves."""
    if encoding := wide_encoding(data):
        text = data.decode(encoding, "replace")
    else:
        text = data.decode("utf-8", "replace")
        # Windows-1252 is hardly ever valid UTF-8, so a file with more good accents than bad ones has only stray bytes.
        bad = text.count("\ufffd") - data.count("\ufffd".encode())
        if bad and len(text) - len(text.encode("ascii", "ignore")) < 2 * bad:
            text = data.decode("cp1252", "replace")
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def printable(text: object) -> str:
    """Replaces unprintable characters with spaces, since text from files may hold line breaks and terminal controls."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" + "s" * (number != 1)
