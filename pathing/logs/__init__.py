"""Recorded drives in any known format, behind one reading function."""

from os import PathLike
from pathlib import Path

from ..errors import LogError
from ..unpack import UnpackError, unpacking
from .assemble import assemble
from .freematics import is_freematics, read_freematics
from .gpx import read_gpx
from .json_logs import is_json, read_json
from .log import Log
from .long_csv import long_form_columns, read_long_csv
from .nmea import is_nmea, read_nmea
from .options import LogOptions
from .rows import Rows
from .source import Source
from .table import Table
from .wide_csv import read_wide_csv

__all__ = ["Log", "LogOptions", "read_log"]

# Twice a day's driving at ten rows a second and 180 columns.
MAX_LOG_BYTES = 2 << 30
PACKED_ENDINGS = (".gz", ".bz2", ".xz", ".zip")


def _rows(source: Source, options: LogOptions) -> Rows:
    head = source.head
    if not head.strip("\0"):
        raise LogError("it is empty; record a drive first")
    if head.startswith("<"):
        return read_gpx(source)
    if is_json(head):
        return read_json(source, options)
    if is_nmea(head):
        return read_nmea(source)
    if is_freematics(head):
        return read_freematics(source)
    table = Table(source, options)
    return (read_long_csv if long_form_columns(table) else read_wide_csv)(table, options)


def read_log(path: str | PathLike[str], options: LogOptions | None = None) -> Log:
    """The format is told by the content."""
    try:
        with unpacking(Path(path), MAX_LOG_BYTES) as file:
            source = Source(file)
            rows = _rows(source, options or LogOptions())
            if file.was_cut:
                rows.notes.append("its compression ends too early, so the end of the drive may be missing")
        return assemble(rows, source.ends_in_mid_line)
    except OSError as error:
        raise LogError(f"cannot read the log {path}: {error.strerror}; check the path") from error
    except (LogError, UnpackError) as error:
        raise LogError(f"{path}: {error}") from error


def log_name(path: Path) -> str:
    """The file's name without its extensions."""
    name = Path(path.stem if path.suffix.lower() in PACKED_ENDINGS else path.name)
    return name.stem if name.suffix[1:].isalpha() else name.name
