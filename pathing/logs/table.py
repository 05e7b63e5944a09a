"""Finds the header and the separator of a CSV file, and cuts its lines into cells."""

import csv
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice

from ..errors import LogError
from .numbers import number
from .options import LogOptions
from .source import Source
from .vocabulary import LATITUDE, LONGITUDE, plain_name, speed_rank, time_rank

# None is any run of spaces.
SEPARATORS = (",", ";", "\t", "|", None)
MAX_TITLE_ROWS, MAX_COLUMNS = 200, 5000
ROWS_TO_JUDGE_BY = 5000
LONG_FORM_NAMES, LONG_FORM_VALUES = (
    {"pid", "name", "signal", "parameter", "sensor"},
    {"value", "значение", "wert"},
)


def split(line: str, separator: str | None) -> list[str]:
    """Line by line, so that a stray quotation mark spoils one row and not the rest."""
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
    except csv.Error:
        return []


def is_number(cell: str) -> bool:
    try:
        return number(cell) == number(cell)
    except ValueError:
        return False


def _is_header(cells: Sequence[str], options: LogOptions) -> bool:
    names = [plain_name(cell) for cell in cells]

    def has(given: str | None, is_such: Callable[[str], object]) -> set[int]:
        if given and given.isdecimal():
            return {int(given) - 1} if int(given) <= len(cells) else set()
        return {
            at
            for at, name in enumerate(names)
            if name == plain_name(given or "?") != "" or is_such(cells[at])
        }

    times = has(options.time_column, time_rank)
    others = has(options.speed_column, lambda cell: speed_rank(cell) or plain_name(cell) in LONG_FORM_VALUES)
    if has(options.lon_column, lambda cell: LONGITUDE.search(plain_name(cell))):
        others |= has(options.lat_column, lambda cell: LATITUDE.search(plain_name(cell)))
    return bool(times and others and len(times | others) > 1 and len(cells) <= MAX_COLUMNS)


class Table:
    """`first` holds the first rows, to choose columns by. `rows` gives them all, once."""

    def __init__(self, source: Source, options: LogOptions) -> None:
        self._lines = source.lines()
        top = list(islice(self._lines, MAX_TITLE_ROWS + 20))
        headers = []
        for at, line in enumerate(top[:MAX_TITLE_ROWS]):
            for separator in SEPARATORS:
                if _is_header(cells := split(line[:100_000], separator), options):
                    below = [split(each, separator) for each in top[at + 1 : at + 11]]
                    # A title may mention time and speed too, but the rows below it do not match its width.
                    fit = sum(
                        abs(len(row) - len(cells)) <= 1 and any(map(is_number, row[:50])) for row in below
                    )
                    headers.append((fit / max(len(below), 1) + (separator is not None), at, separator, cells))
            if any(fit >= 1.8 for fit, *_ in headers) and at > headers[-1][1] + 3:
                break
        if not headers:
            raise LogError(
                "it is in no known format, and has no header that names a time and a speed or position; "
                "name them with --time-column and --speed-column"
            )
        by_number = (options.time_column or "").isdecimal() and (options.speed_column or "").isdecimal()
        _, at, self._separator, self.names = max(
            headers,
            key=lambda each: (round(each[0] * 2), not any(map(is_number, each[3])), len(each[3]), -each[1]),
        )
        if by_number and is_number(self.names[int(options.speed_column or 1) - 1]):  # there is no header
            self.names, at = [f"column {n + 1}" for n in range(len(self.names))], at - 1
        self.names = [name.strip() for name in self.names]
        self._lines = chain(top[at + 1 :], self._lines)
        self.first = list(islice(self._split_lines(), ROWS_TO_JUDGE_BY))

    def _split_lines(self) -> Iterator[list[str]]:
        for line in self._lines:
            if line.strip(',;|\t "') and not line.startswith("# "):
                yield split(line, self._separator)

    def rows(self) -> Iterator[list[str]]:
        return chain(self.first, self._split_lines())

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.first if index < len(row)]

    def find(self, given: str, option: str) -> int:
        if given.isdecimal() and 1 <= int(given) <= len(self.names):
            return int(given) - 1
        for at, name in enumerate(self.names):
            if plain_name(name) == plain_name(given):
                return at
        raise LogError(f"it has no column {given!r}; give {option} one of: {', '.join(self.names[:40])}")
