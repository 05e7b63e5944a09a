"""Recorded drives, behind one reading function."""

import gzip
import zlib
from os import PathLike
from pathlib import Path

from ..errors import LogError
from ..text import decode_text
from .log import Log
from .plain_csv import read_plain_csv

__all__ = ["Log", "log_name", "read_log"]

# Several times a day's driving at ten samples a second.
MAX_LOG_BYTES = 256 << 20


def _contents(path: Path) -> bytes:
    with path.open("rb") as file:
        source = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        data = source.read(MAX_LOG_BYTES + 1)
    if len(data) > MAX_LOG_BYTES:
        raise LogError(f"it holds over {MAX_LOG_BYTES >> 20} MB; split it")
    return data


def read_log(path: str | PathLike[str]) -> Log:
    try:
        return read_plain_csv(decode_text(_contents(Path(path))))
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise LogError(f"{path}: its compression is damaged; copy it again or unpack it with zcat") from error
    except OSError as error:
        raise LogError(f"cannot read the log {path}: {error.strerror}; check the path") from error
    except LogError as error:
        raise LogError(f"{path}: {error}") from error


def log_name(path: Path) -> str:
    """The file's name without its extensions."""
    name = Path(path.name.removesuffix(".gz"))
    return name.stem if name.suffix[1:].isalpha() else name.name
