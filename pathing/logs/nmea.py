"""Reads NMEA 0183 from a GPS receiver: RMC sentences, or GGA where there are none."""

import re
from functools import reduce
from operator import xor

from ..base.errors import LogError
from .rows import NAN, Rows
from .source import Source
from .times import Calendar
from .vocabulary import KMH_PER_UNIT

SENTENCE = re.compile(r"\$([A-Z]{2}(RMC|GGA),[^*$]*)(?:\*([0-9A-F]{2}))?")


def is_nmea(head: str) -> bool:
    return SENTENCE.search(head.upper()) is not None


def _degrees(figures: str, side: str) -> float:
    whole, minutes = divmod(float(figures), 100)
    return round(whole + minutes / 60, 7) * {"N": 1, "E": 1, "S": -1, "W": -1}[side]


def read_nmea(source: Source) -> Rows:
    wanted = "RMC" if "RMC," in source.head.upper() else "GGA"
    rows = Rows(kmh_per_unit=KMH_PER_UNIT["knots"], is_wall_clock=True)
    calendar, has_checksums = Calendar(), False
    for line in source.lines():
        if not (found := SENTENCE.search(line.upper())) or found[2] != wanted:
            continue
        has_checksums |= bool(found[3])
        if has_checksums and found[3] != f"{reduce(xor, found[1].encode()):02X}":
            rows.skipped["sentence with a wrong checksum"] += 1
            continue
        try:
            if wanted == "RMC":
                _, clock, status, lat, north, lon, east, knots, _, day, *_ = found[1].split(",")
            else:
                (_, clock, lat, north, lon, east, status, *_), knots, day = found[1].split(","), "", ""
            if status in ("V", "0"):
                raise ValueError
            date = day and f"20{day[4:]}-{day[2:4]}-{day[:2]}"
            time_s = calendar.seconds(f"{date} {clock[:2]}:{clock[2:4]}:{clock[4:]}Z")
            rows.add(time_s, float(knots or NAN), _degrees(lat, north), _degrees(lon, east))
        except (ValueError, KeyError):
            rows.skipped["sentence without a fix"] += 1
    if not rows and rows.skipped["sentence without a fix"]:
        raise LogError("the receiver never had a fix; record again with a view of the sky")
    rows.is_utc = calendar.is_utc
    rows.note_receiver_speeds()
    return rows
