"""Finds the header of a table, which may lie below a title and take several rows."""

import csv
import re
from collections.abc import Callable, Sequence
from itertools import pairwise, zip_longest
from typing import NamedTuple

from ..base.errors import LogError
from .numbers import is_number
from .options import LogOptions
from .vocabulary import LATITUDE, LONGITUDE, SPEED, plain_name, speed_rank, time_rank

# None is any run of spaces.
SEPARATORS = (",", ";", "\t", "|", None)
MAX_TITLE_ROWS, MAX_HEADER_ROWS, MAX_COLUMNS = 200, 4, 5000
LONG_FORM_NAMES = {"pid", "name", "signal", "parameter", "sensor"}
LONG_FORM_VALUES = {"value", "значение", "wert"}
# A time of day, or seconds or milliseconds since 1970.
LOOKS_LIKE_TIME = re.compile(r".*\d:\d\d:\d\d.*|\s*[1-3]\d{9}(\d{3})?([.,]\d+)?\s*")
# A channel's number and its source, as in "100: gps".
NUMBERED_LABEL = re.compile(r"\s*\d+:\s*[^\d\s].*")


class Header(NamedTuple):
    """A table's header. `parts` has each column's cells in the header's rows, and the data begin at line `end`."""

    separator: str | None
    parts: list[list[str]]
    end: int


def split(line: str, separator: str | None) -> list[str]:
    """Splits one line into cells. Lines are parsed singly, so that a stray quotation mark spoils only its own row."""
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
    except csv.Error:
        return []


def _holds_data(cells: Sequence[str]) -> bool:
    return any(
        (is_number(cell) and not NUMBERED_LABEL.fullmatch(cell)) or re.search(r"\d:\d\d", cell)
        for cell in cells[:200]
    )


def _columns(cells: Sequence[str], given: str | None, matches: Callable[[str], object]) -> set[int]:
    if given and given.isdecimal():
        return {int(given) - 1} if int(given) <= len(cells) else set()
    wanted = plain_name(given or "")
    # A name that is given may go on with the unit from the row below.
    return {
        at
        for at, cell in enumerate(cells)
        if matches(cell) or ((name := plain_name(cell)) and f"{wanted} ".startswith(f"{name} "))
    }


def _times(cells: Sequence[str], below: Sequence[str], options: LogOptions) -> set[int]:
    named = _columns(cells, options.time_column, time_rank)
    if named or _holds_data(cells):
        return named
    return {at for at, cell in enumerate(below[: len(cells)]) if LOOKS_LIKE_TIME.fullmatch(cell[:80])}


def _is_header(cells: Sequence[str], below: Sequence[str], options: LogOptions) -> bool:
    if len(cells) > MAX_COLUMNS:
        return False
    others = _columns(
        cells, options.speed_column, lambda cell: speed_rank(cell) or plain_name(cell) in LONG_FORM_VALUES
    )
    if _columns(cells, options.lon_column, lambda cell: LONGITUDE.search(plain_name(cell))):
        others |= _columns(cells, options.lat_column, lambda cell: LATITUDE.search(plain_name(cell)))
    return bool(others and (times := _times(cells, below, options)) and len(times | others) > 1)


def _joined(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    return [[cell.strip() for cell in column if cell.strip()] for column in zip_longest(*rows, fillvalue="")]


def _with_rows_around(rows: list[list[str]], at: int, separator: str | None) -> Header:
    """Extends a header row by the units and sources below it, or by the names above it if it has only units."""
    first, end, width = at, at + 1, len(rows[at])
    has_names = any(SPEED.search(plain_name(cell)) or LATITUDE.search(plain_name(cell)) for cell in rows[at])
    if at and not has_names and not _holds_data(above := rows[at - 1]) and 2 * sum(map(bool, above)) > width:
        first -= len(above) == width
    while end < min(len(rows), first + MAX_HEADER_ROWS) and separator:
        cells = rows[end]
        if _holds_data(cells) or not 1 < len(cells) <= width + 1 or cells[:1] == rows[at][:1] != [""]:
            break
        end += 1
    return Header(separator, _joined(rows[first:end])[:width], end)


def _fit(rows: list[list[str]], header: Header) -> float:
    """Scores how well the rows below match a header's width. That rules out a title that mentions time and speed."""
    below = rows[header.end : header.end + 10]
    fitting = sum(abs(len(row) - len(header.parts)) <= 1 and any(map(is_number, row[:50])) for row in below)
    return fitting / max(len(below), 1) + (header.separator is not None)


def _no_header(tables: dict[str | None, list[list[str]]], options: LogOptions) -> LogError:
    for rows in tables.values():
        for cells, below in pairwise(rows[: MAX_TITLE_ROWS + 1]):
            is_above_data = 1 < len(cells) == len(below) and not _holds_data(cells) and _holds_data(below)
            if is_above_data and _times(cells, below, options):
                names = ", ".join(repr(cell.strip()[:40]) for cell in cells[:20])
                return LogError(
                    f"it has no speed or position column, only {names}; record the speed too, "
                    "or if one of these is the speed, name it with --speed-column"
                )
    return LogError(
        "it is in no known format, and has no header that names a time and a speed or position; "
        "name them with --time-column and --speed-column"
    )


def find_header(top: Sequence[str], options: LogOptions) -> Header:
    """Finds the header among `top`, the table's first lines."""
    tables = {separator: [split(line[:100_000], separator) for line in top] for separator in SEPARATORS}
    found: list[tuple[float, int, Header]] = []
    for height in (1, 2):
        for at in range(min(len(top) - height + 1, MAX_TITLE_ROWS)):
            for separator, rows in tables.items():
                cells = rows[at] if height == 1 else list(map(" ".join, _joined(rows[at : at + height])))
                is_split_label = height == 1 or (separator and not _holds_data(rows[at] + rows[at + 1]))
                if is_split_label and _is_header(cells, next(iter(rows[at + height :]), []), options):
                    header = _with_rows_around(rows, at, separator)
                    found.append((_fit(rows, header), at, header))
            if any(fit >= 1.8 for fit, *_ in found) and at > found[-1][1] + 3:
                break
        if found:
            break
    else:
        raise _no_header(tables, options)

    def merit(fit: float, at: int, header: Header) -> tuple[int, bool, int, int]:
        return round(fit * 2), not _holds_data(tables[header.separator][at]), len(header.parts), -at

    _, at, header = max(found, key=lambda each: merit(*each))
    by_number = (options.time_column or "").isdecimal() and (options.speed_column or "").isdecimal()
    # A number where the speed's name should be means that the table has no header.
    if by_number and is_number(tables[header.separator][at][int(options.speed_column or 1) - 1]):
        return Header(header.separator, [[f"column {place + 1}"] for place in range(len(header.parts))], at)
    return header
