"""Reads recorded drives in any known format."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path

from ..base import Floats
from ..base.errors import LogError
from ..base.unpack import UnpackError, unpacking
from .assemble import assemble
from .dated import dated_positions
from .freematics import is_freematics, read_freematics
from .gpx import ESTIMATE_TRACK as ESTIMATE_TRACK
from .gpx import read_gpx
from .haltech import is_haltech, read_haltech
from .json_logs import is_json, read_json
from .log import TRIP_GAP_S as TRIP_GAP_S
from .log import Log
from .long_csv import long_form_columns, read_long_csv
from .nmea import is_nmea, read_nmea
from .options import LogOptions
from .plain import plain_columns as plain_columns
from .plain import plain_lines as plain_lines
from .plain import plain_rows as plain_rows
from .positions import degrees as degrees
from .rows import Rows
from .source import Source
from .table import Table
from .vocabulary import KMH_PER_UNIT as KMH_PER_UNIT
from .vocabulary import SECONDS_PER_UNIT as SECONDS_PER_UNIT
from .wide_csv import read_wide_csv
from .xlsx import is_xlsx, read_xlsx
from .xml_tracks import read_xml_tracks

# Only these are promised. The names that are imported `as` themselves serve the daemon, as do the other functions.
__all__ = ["Log", "LogOptions", "read_log"]

# Twice a day's driving at ten rows a second and 180 columns.
MAX_LOG_BYTES = 2 << 30
PACKED_ENDINGS = (".gz", ".bz2", ".xz", ".zip")


def _table_rows(options: LogOptions, lines: Iterator[str]) -> Rows:
    table = Table(lines, options)
    return (read_long_csv if long_form_columns(table) else read_wide_csv)(table, options)


def _xml_rows(source: Source) -> Rows:
    for kind, root in (("KML", "kml"), ("TCX", "TrainingCenterDatabase")):
        if re.search(rf"<(\w+:)?{root}\b", source.head):
            return read_xml_tracks(source, kind)
    if not re.search(r"<(\w+:)?gpx\b|<!DOCTYPE", source.head, re.I):
        raise LogError("it is XML but not GPX, KML or TCX; export the drive as one of those, or as CSV")
    return read_gpx(source)


def _rows(source: Source, options: LogOptions) -> Rows:
    head = source.head
    if not head.strip("\0"):
        raise LogError("it is empty; record a drive first")
    if head.startswith("<"):
        return _xml_rows(source)
    if is_json(head):
        return read_json(source, options)
    for matches, read in ((is_nmea, read_nmea), (is_haltech, read_haltech), (is_freematics, read_freematics)):
        if matches(head):
            return read(source)
    return _table_rows(options, source.lines())


def _read(path: Path, options: LogOptions) -> tuple[Rows, bool]:
    """Returns the rows, and whether the text ends in mid-line."""
    if is_xlsx(path):
        return read_xlsx(path, partial(_table_rows, options)), False
    with unpacking(path, MAX_LOG_BYTES) as file:
        source = Source(file)
        rows = _rows(source, options)
        if file.was_cut:
            rows.notes.append("its compression ends too early, so the end of the drive may be missing")
    return rows, source.ends_in_mid_line


@contextmanager
def _naming(path: str | PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise LogError(f"cannot read the log {path}: {error.strerror}; check the path") from error
    except (LogError, UnpackError) as error:
        raise LogError(f"{path}: {error}") from error


def read_log(path: str | PathLike[str], options: LogOptions | None = None) -> Log:
    """Reads a recorded drive, and detects its format from the content."""
    with _naming(path):
        return assemble(*_read(Path(path), options or LogOptions()))


def read_positions(path: Path, options: LogOptions) -> Floats:
    """Reads only the positions of any log, as rows of seconds since 1970, latitude and longitude."""
    with _naming(path):
        return dated_positions(_read(path, options)[0])


def log_name(path: Path) -> str:
    """Returns the file's name without its extensions."""
    name = Path(path.stem if path.suffix.lower() in PACKED_ENDINGS else path.name)
    return name.stem if name.suffix[1:].isalpha() else name.name
