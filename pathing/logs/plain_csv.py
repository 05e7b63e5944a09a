"""Reads the plain CSV: time_s, speed_kmh and optionally lat and lon, in any order."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from ..engine.odometer import MAX_SPEED_KMH
from ..errors import LogError
from ..values import Fix, Sample
from .log import Log

COLUMNS = ("time_s", "speed_kmh", "lat", "lon")
SEPARATORS = ",;\t|"
MAX_TITLE_ROWS = 50
MAX_ROWS = 5_000_000
MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
# Rows this much out of order are sorted; a larger step back means that two recordings were joined.
MAX_DISORDER_S = 60.0
# A mark that is not followed by exactly three digits can only be the decimal one.
DECIMAL_MARK = re.compile(r"\d([.,])(\d{1,2}|\d{4,})\s*$")
ROWS_TO_TELL_MARK = 2000


def _column_name(cell: str) -> str:
    return re.sub(r"[\s_-]+", "_", cell.strip().strip("#\"' ").lower())


def _find_header(lines: list[str]) -> tuple[int, str, list[int | None]]:
    """The header's line, its separator, and where each column is."""
    for number, line in enumerate(lines[:MAX_TITLE_ROWS]):
        for separator in SEPARATORS:
            names = [_column_name(cell) for cell in line[:100_000].split(separator)]
            if set(COLUMNS[:2]) <= set(names):
                if twice := [name for name in COLUMNS if names.count(name) > 1]:
                    raise LogError(f"it has two columns named {twice[0]}; remove or rename one")
                return number, separator, [names.index(name) if name in names else None for name in COLUMNS]
    raise LogError(f"it has no header with time_s and speed_kmh; the plain CSV begins {','.join(COLUMNS)}")


def _thousands_mark(rows: Iterable[list[str]], columns: list[int | None]) -> str:
    """The other mark, if the numbers show just one decimal mark."""
    cells = (cell for row in rows for index, cell in enumerate(row) if index in columns)
    marks = {found[1] for cell in cells if (found := DECIMAL_MARK.search(cell))}
    return ({".", ","} - marks).pop() if len(marks) == 1 else ""


def _number(cell: str, thousands_mark: str) -> float | None:
    """None for an empty cell. Raises ValueError for one that holds something else."""
    if thousands_mark and thousands_mark in cell:
        cell = re.sub(rf"(?<=\d)[{thousands_mark}](?=\d{{3}}(?!\d))", "", cell)
    try:
        value = float(cell)
    except ValueError:
        cell = re.sub(r"\s", "", cell).replace("\u2212", "-").lstrip("'")
        if cell.lower() in MISSING:
            return None
        value = float(cell.replace(",", "."))
    return value if math.isfinite(value) else None


def _read_rows(rows: Iterator[list[str]], columns: list[int | None], skipped: Counter[str]) -> Log:
    head = list(islice(rows, ROWS_TO_TELL_MARK))
    thousands_mark = _thousands_mark(head, columns)

    def cell(row: list[str], column: int) -> float | None:
        index = columns[column]
        try:
            return None if index is None or index >= len(row) else _number(row[index], thousands_mark)
        except ValueError:
            skipped[f"{COLUMNS[column]} is not a number"] += 1
            return None

    samples: list[Sample] = []
    fixes: list[Fix] = []
    for row in chain(head, rows):
        if not "".join(row).strip():
            continue
        time_s = cell(row, 0)
        if time_s is None:
            skipped["row without a time"] += 1
            continue
        if samples and time_s < samples[-1].time_s - MAX_DISORDER_S:
            raise LogError(
                f"time_s falls from {samples[-1].time_s:g} to {time_s:g}; put each drive in its own file"
            )
        speed_kmh, lat, lon = cell(row, 1), cell(row, 2), cell(row, 3)
        if speed_kmh is not None and not 0 <= speed_kmh <= MAX_SPEED_KMH:
            skipped["impossible speed"] += 1
            speed_kmh = None
        samples.append(Sample(time_s, speed_kmh))
        if lat is not None and lon is not None:
            if abs(lat) <= 90 and abs(lon) <= 180 and (lat, lon) != (0, 0):
                fixes.append(Fix(time_s, lat, lon))
            else:
                skipped["impossible position"] += 1
    if not any(sample.speed_kmh is not None for sample in samples):
        raise LogError("it holds no speed readings; each row needs numbers under time_s and speed_kmh")

    samples.sort(key=lambda sample: sample.time_s)
    fixes.sort(key=lambda fix: fix.time_s)
    if zero_s := samples[0].time_s:
        samples = [Sample(round(sample.time_s - zero_s, 6), sample.speed_kmh) for sample in samples]
        fixes = [Fix(round(fix.time_s - zero_s, 6), fix.lat, fix.lon) for fix in fixes]
    return Log(tuple(samples), tuple(fixes), dict(skipped))


def read_plain_csv(text: str) -> Log:
    if not text.strip():
        raise LogError("it is empty; record a drive first")
    if text.count("\n") > MAX_ROWS:
        raise LogError(f"it has over {MAX_ROWS:,} rows; split it")
    lines = text.split("\n")
    header, separator, columns = _find_header(lines)
    skipped = Counter[str]()
    if lines[-1].strip() and lines[-1].count(separator) < lines[header].rstrip(separator).count(separator):
        skipped["last row cut short"] += 1
        lines.pop()
    body = (line for line in lines[header + 1 :] if line != lines[header])
    try:
        return _read_rows(csv.reader(body, delimiter=separator, skipinitialspace=True), columns, skipped)
    except csv.Error as error:
        raise LogError(f"it is not valid CSV ({error}); look for a stray quotation mark") from error
