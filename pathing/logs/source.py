"""Opens a log file as lines of text, within limits that bound time and memory."""

import gzip
import zlib
from pathlib import Path

from ..errors import LogError
from ..text import decode_text

# A day at 10 Hz is 864,000 rows and about 30 MB.
MAX_BYTES = 200_000_000
MAX_LINES = 5_000_000
# The widest exports have 180 columns and some 6,000 characters of header.
MAX_LINE_CHARACTERS = 100_000
GZIP_MARK = b"\x1f\x8b"
# .xlsx and .ods are zip files; .xls has a mark of its own.
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            is_gzipped = file.peek().startswith(GZIP_MARK)
            return (gzip.GzipFile(fileobj=file) if is_gzipped else file).read(MAX_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise LogError(f"{path} is a damaged gzip file; copy it again") from error
    except OSError as error:
        raise LogError(f"cannot read the log {path}: {error.strerror}; check the path") from error


def read_lines(path: Path) -> list[str]:
    """The last line is empty unless the file stops in the middle of one."""
    data = _read_bytes(path)
    if len(data) > MAX_BYTES:
        raise LogError(f"{path} holds over {MAX_BYTES // 1_000_000} MB; split it into shorter logs")
    if data.startswith(WORKBOOK_MARKS):
        raise LogError(f"{path} is a workbook or a zip archive; save or unpack it as CSV")
    text = decode_text(data)
    if not text or text.isspace():
        raise LogError(f"{path} is empty; give a log that holds a drive")
    if text.count("\n") > MAX_LINES:
        raise LogError(f"{path} has over {MAX_LINES:,} lines; split it into shorter logs")
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_CHARACTERS:
        raise LogError(f"{path} has a line of over {MAX_LINE_CHARACTERS:,} characters; give a CSV log")
    return lines
