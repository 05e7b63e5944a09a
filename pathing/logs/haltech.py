"""Reads Haltech logs: a list of channels, then rows of a time of day and integers. Speeds are in tenths of km/h."""

from collections import defaultdict
from contextlib import suppress

from ..base.errors import LogError
from .header import split
from .rows import NAN, Rows
from .source import Source
from .times import Calendar
from .vocabulary import speed_rank

KMH_PER_COUNT = 0.1


def is_haltech(head: str) -> bool:
    return head.lstrip('"').startswith("%DataLog%")


def read_haltech(source: Source) -> Rows:
    rows, calendar = Rows(kmh_per_unit=KMH_PER_COUNT, is_wall_clock=True), Calendar()
    facts: dict[str, list[str]] = defaultdict(list)
    column = None
    for line in source.lines():
        # A spreadsheet quotes the lines above the rows, and pads them with empty cells.
        key, colon, value = line.strip(',;\t"\r\n').partition(" : ")
        if colon or key.startswith("%") or not key:
            facts[key.strip()].append(value.strip())
            continue
        if column is None:
            ranks = list(map(speed_rank, facts["Channel"]))
            if not any(ranks):
                raise LogError("it is a Haltech log without the vehicle's speed; record that channel too")
            column = ranks.index(max(ranks)) + 1
        cells, time_s = split(line, next((each for each in ";\t" if each in line), ",")), NAN
        with suppress(ValueError):
            time_s = calendar.seconds(cells[0])
        if len(cells) > len(facts["Channel"]):
            rows.add(time_s, rows.number(cells[column], "speed"))
        else:
            rows.skipped["row cut short"] += 1
    rows.notes.append("it is a Haltech log, whose speeds are taken to be in tenths of km/h")
    return rows
