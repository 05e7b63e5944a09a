"""All trips as one CSV, in which no text can become a formula."""

import csv
import io
import re
from collections.abc import Iterable

from pathing.base import printable

from ..base.messages import Message
from .entries import local_time

COLUMNS = (
    *("started", "ended", "from", "to", "distance_km", "minutes", "confidence", "tag", "note", "corrected"),
    *("start_lat", "start_lon", "end_lat", "end_lon", "trip"),
)
# Also after a semicolon, where a spreadsheet in many countries begins a new cell. The last four are full-width.
FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])')
# Without it, Excel takes the file for Windows-1252.
BYTE_ORDER_MARK = "\ufeff"


def _as_text(text: str | None) -> str:
    return FORMULA.sub(r"\1'", printable(text or ""))


def _row(entry: Message) -> list[object]:
    start, end = entry["start"], entry["end"]
    return [
        *(f"{local_time(entry[name]):%Y-%m-%d %H:%M:%S}" if entry[name] else "" for name in COLUMNS[:2]),
        *map(_as_text, (entry["from"], entry["to"])),
        *(round(entry["distance_m"] / 1000, 2), round(entry["duration_s"] / 60, 1), end["confidence"]),
        *map(_as_text, (entry["tag"], entry["note"], "yes" if entry["corrected"] else "no")),
        *(start["lat"], start["lon"], end["lat"], end["lon"], entry["trip"]),
    ]


def as_spreadsheet(entries: Iterable[Message]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([COLUMNS, *map(_row, entries)])
    return text.getvalue()
