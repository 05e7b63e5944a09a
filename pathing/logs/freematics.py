"""Reads Freematics logs: milliseconds, a PID in hexadecimal and its value, on lines of three cells or packed."""

import re

from .header import split
from .rows import NAN, Rows
from .source import Source

SPEED, LAT, LON, TIME = "10D", "A", "B", "0"
SPEED_LINE = re.compile(
    r"""(?im)^"?#?\d[\d.,' \xa0\u202f]*?"?\s*([,;\t|])\s*"?10D"?\s*\1|(?:^|,)10D[:=]\d|^10D,\d"""
)


def is_freematics(head: str) -> bool:
    return SPEED_LINE.search(head) is not None


def read_freematics(source: Source) -> Rows:
    found = SPEED_LINE.search(source.head)
    # Only the form with three cells to a line shows a separator.
    rows, separator = Rows(), found and found[1]
    time_ms, lat, has_deltas = NAN, NAN, False
    for line in source.lines():
        cells = [cell.strip().upper() for cell in split(line, separator or ",")]
        if not separator and (packed := re.findall(r"\b([0-9A-F]{1,3})[:=]([-\d.]+)", line.upper())):
            pairs = packed
        elif separator and len(cells) >= 3 and re.fullmatch(r"#?\d[\d.,'\s]*", cells[0]):
            # Older firmware marks a whole time with #, and otherwise gives the time since the last line.
            has_deltas |= cells[0].startswith("#")
            stamp_ms = float(re.sub(r"[.,]0{1,2}$|\D", "", cells[0])[:15])
            time_ms = time_ms + stamp_ms if has_deltas and not cells[0].startswith("#") else stamp_ms
            pairs = [(cells[1], cells[2])]
        elif len(cells) == 2 and not separator:
            pairs = [(cells[0], cells[1])]
        else:
            rows.skipped["row that is cut short or no reading"] += 1
            continue
        for pid, value in pairs:
            if pid == TIME:
                time_ms = rows.number(value, "time")
            elif pid == SPEED:
                rows.add(time_ms / 1000, rows.number(value, "speed"))
            elif pid == LAT:
                lat = rows.number(value, "lat")
            elif pid == LON:
                rows.add(time_ms / 1000, NAN, lat, rows.number(value, "lon"))
    return rows
