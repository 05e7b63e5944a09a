"""Reads an xlsx spreadsheet, each sheet as the CSV that it would be saved as."""

import csv
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from ..base.errors import LogError
from ..base.unpack import FREE_BYTES, MAX_RATIO
from .header import MAX_COLUMNS
from .rows import Rows

MAX_UNPACKED_BYTES, MAX_SHEETS = 512 << 20, 20


def is_xlsx(path: Path) -> bool:
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked, names = sum(each.file_size for each in archive.infolist()), archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False
    if "xl/workbook.xml" not in names:
        return False
    if unpacked > min(MAX_UNPACKED_BYTES, FREE_BYTES + MAX_RATIO * path.stat().st_size):
        raise LogError(f"the spreadsheet unpacks to {unpacked >> 20:,} MB, which is too much; save it as CSV")
    return True


def _text(value: object) -> str:
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return "{:.0f}:{:02.0f}:{:06.3f}".format(*divmod(minutes, 60), seconds)
    return "" if value is None else " ".join(str(value).splitlines())


def _lines(sheet: Any) -> Iterator[str]:
    sheet.reset_dimensions()  # a file may claim any size
    for row in sheet.iter_rows(values_only=True):
        cells = list(map(_text, row[:MAX_COLUMNS]))
        if any(cells[1:]):
            csv.writer(line := io.StringIO(), lineterminator="").writerow(cells)
            yield line.getvalue()
        elif any(cells):  # a CSV file that was opened with the wrong separator has each line in one cell
            yield cells[0]


def read_xlsx(path: Path, read_table: Callable[[Iterator[str]], Rows]) -> Rows:
    """Reads the first sheet that holds a drive."""
    import openpyxl

    failures = []
    try:
        with (
            path.open("rb") as file,
            warnings.catch_warnings(action="ignore"),
            closing(openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book,
        ):
            for sheet in book.worksheets[:MAX_SHEETS]:
                try:
                    return read_table(_lines(sheet))
                except LogError as error:
                    failures.append(error)
    except Exception as error:  # it raises whatever its parsing runs into
        raise LogError("the spreadsheet is damaged; open it and save it again, or as CSV") from error
    # "No known format" is the least helpful error, so any other is preferred.
    no_sheet = LogError("it has no sheet; check the path")
    raise min(failures, key=lambda error: "no known format" in str(error), default=no_sheet)
