"""Reads the plain CSV: columns time_s and speed_kmh, and optionally lat and lon."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

from ..errors import LogError
from .cells import SEPARATORS, column_key, read_number, split_cells
from .log import Log, Row, assemble

# Each column's keys, and the unit that its cells may spell out, in the order of a Row.
COLUMNS = {
    "time_s": ({"times"}, "s"),
    "speed_kmh": ({"speedkmh"}, "km/h"),
    "lat": ({"lat", "latitude"}, "°"),
    "lon": ({"lon", "lng", "longitude"}, "°"),
}
# Room for a title, notes and empty rows above the header.
MAX_TITLE_LINES = 100
# How many rows before the last one show what a whole row looks like.
MODEL_ROWS = 200
# More faulty rows than this are a misunderstood file, not a few bad readings.
MAX_FAULTY_SHARE = 0.25
SHOWN_CHARACTERS = 60


class Header(NamedTuple):
    line: int
    separator: str
    keys: list[str]
    columns: list[tuple[str, int, str]]  # name, place and unit


def _find_header(path: Path, lines: list[str]) -> Header:
    for number, line in enumerate(lines[:MAX_TITLE_LINES], start=1):
        for separator in SEPARATORS:
            keys = [column_key(cell) for cell in split_cells(line, separator)]
            columns = [
                (name, place, unit)
                for name, (known, unit) in COLUMNS.items()
                for place, key in enumerate(keys)
                if key in known
            ]
            names = [column[0] for column in columns]
            if {"time_s", "speed_kmh"} <= set(names):
                if repeated := [name for name in names if names.count(name) > 1]:
                    raise LogError(f"{path}, line {number}: two columns are {repeated[0]}; remove one")
                if ("lat" in names) != ("lon" in names):
                    raise LogError(f"{path}, line {number}: lat and lon go together; give both or neither")
                return Header(number, separator, keys, columns)
    raise LogError(f"{path} has no time_s and speed_kmh columns; give it the header time_s,speed_kmh,lat,lon")


def _ends_mid_row(body: list[str], separator: str) -> bool:
    """Whether a last line that lacks its line feed has fewer cells or decimals than the rows before."""
    if len(body) < 2 or not body[-1].strip():
        return False
    *before, last = (split_cells(line, separator) for line in body[-MODEL_ROWS:] if line.strip())
    if before and all(len(cells) > len(last) for cells in before):
        return True

    def decimals(cell: str) -> int:
        return len(cell.strip().replace(",", ".").partition(".")[2])

    above = [cells[-1] for cells in before if len(cells) == len(last) and cells[-1].strip()]
    return bool(last[-1].strip()) and decimals(last[-1]) < min(map(decimals, above), default=0)


def _read_row(line: int, cells: list[str], header: Header) -> tuple[Row | None, str | None]:
    """What is usable in a row, and its fault if it has one."""
    if any(map(str.strip, cells[len(header.keys) :])):
        return None, "more cells than columns"
    values: list[float | None] = [None] * len(COLUMNS)
    fault = None
    for slot, (name, place, unit) in enumerate(header.columns):
        try:
            values[slot] = read_number(cells[place], unit) if place < len(cells) else None
        except ValueError:
            fault = fault or f"unreadable {name}"
    time_s, speed_kmh, lat, lon = values
    if time_s is None:
        return None, "unreadable time_s"
    if fault and None in (lat, lon):
        lat = lon = None
    return Row(line, time_s, speed_kmh, lat, lon), fault


def read_plain_csv(path: Path, lines: list[str]) -> Log:
    header = _find_header(path, lines)
    body = lines[header.line :]
    skipped: Counter[str] = Counter()
    if _ends_mid_row(body, header.separator):
        skipped["last line cut short"] += 1
        body.pop()
    rows: list[Row] = []
    faulty = 0
    complaint = ""
    filler = f'{header.separator}"\t \N{NO-BREAK SPACE}'
    filled = [
        (number, line)
        for number, line in enumerate(body, start=header.line + 1)
        if line.strip(filler) and not line.startswith("#")
    ]
    most_faulty = MAX_FAULTY_SHARE * len(filled)
    for number, line in filled:
        cells = split_cells(line, header.separator)
        row, fault = _read_row(number, cells, header)
        if row:
            rows.append(row)
        elif [column_key(cell) for cell in cells] == header.keys:
            continue
        if fault:
            skipped[fault] += 1
            faulty += 1
            complaint = complaint or f"{path}, line {number}: {fault} in {line[:SHOWN_CHARACTERS]!r}"
            if faulty > most_faulty:
                raise LogError(f"{complaint}; write plain numbers, in seconds, km/h and degrees")
    return assemble(path, rows, skipped)
