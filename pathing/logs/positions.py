"""Parses latitudes and longitudes as loggers write them: with letters, in minutes, or scaled to whole numbers."""

import math
import re
from collections.abc import Callable

import numpy as np

from ..base import Bools, Floats
from .derive import speed_ratio
from .numbers import number
from .vocabulary import KMH_PER_UNIT

PLAIN = re.compile(r"[-\d.]*")
PART = r"\d{1,3}(?:[.,]\d+)?"
SEXAGESIMAL = re.compile(
    rf"(?P<sign>[-+]?)(?P<degrees>\d{{1,3}})(?:[°ºd:]\s*|\s+)(?P<minutes>{PART})\s*['\u2032\u2019m:]?"
    rf"(?:\s*(?<![\d.,])(?P<seconds>{PART})\s*(?:[\"\u2033\u201d]|'')?)?"
)
HEMISPHERE = re.compile(r"(?P<before>[NSEW]?)\s*(?P<value>.*?)\s*(?P<after>[NSEW]?)", re.I)
SOUTH_OR_WEST = ("S", "W", "SOUTH", "WEST")


def degrees(cell: str, thousands: str = "", hemisphere: str = "") -> float:
    """Parses a coordinate. Returns NaN for a missing value, and raises ValueError for any other text."""
    if not hemisphere and PLAIN.fullmatch(cell):  # most are, and a log has millions
        return number(cell, thousands) if cell else math.nan
    text = cell[:64].strip().replace("\u2212", "-")
    if not (text[:1].isalpha() or text[-1:].isalpha()) or not any(map(str.isdigit, text)):
        letter = ""
    elif found := HEMISPHERE.fullmatch(text):
        text, letter = found["value"], found["before"] or found["after"]
    else:
        raise ValueError(text)
    parts = SEXAGESIMAL.fullmatch(text)
    minutes, seconds = (number(parts[name] or "0") if parts else 60 for name in ("minutes", "seconds"))
    if parts and max(minutes, seconds) < 60:
        unsigned = round(int(parts["degrees"]) + minutes / 60 + seconds / 3600, 7)
        value = math.copysign(unsigned, int(parts["sign"] + "1"))
    else:
        value = number(text, thousands)
    return -abs(value) if (letter or hemisphere.strip()).upper() in SOUTH_OR_WEST else value


def _from_degrees_and_minutes(values: Floats) -> Floats:
    whole, minutes = np.divmod(np.abs(values), 100)
    return np.asarray(np.sign(values) * np.where(minutes < 60, whole + minutes / 60, np.inf))


# Where the speeds cannot tell, the first that gives possible positions is taken.
FORMS: dict[str, Callable[[Floats], Floats]] = {
    "degrees and minutes": _from_degrees_and_minutes,
    "minutes": lambda values: values / 60,
    "hundred-thousandths of a degree": lambda values: values / 1e5,
    "millionths of a degree": lambda values: values / 1e6,
    "ten-millionths of a degree": lambda values: values / 1e7,
    "semicircles": lambda values: values * (180 / 2**31),
}


def is_possible(places: Floats) -> Bools:
    return np.asarray((np.abs(places) <= (90, 180)).all(axis=1))


def rescaled(fixes: Floats, readings: Floats, kmh_per_unit: float | None) -> tuple[str, Floats] | None:
    """Converts rows of (time, lat, lon) that are mostly not in degrees. Returns (form's name, rows), or None."""
    if not len(fixes) or is_possible(fixes[:, 1:]).mean() > 0.5:
        return None
    options = {
        name: np.column_stack([fixes[:, 0], form(fixes[:, 1:]).round(7)]) for name, form in FORMS.items()
    }
    options = {name: rows for name, rows in options.items() if is_possible(rows[:, 1:]).mean() > 0.95}

    def misfit(name: str) -> float:
        ratio = speed_ratio(options[name][is_possible(options[name][:, 1:])], readings, least_m=0)
        units = [kmh_per_unit] if kmh_per_unit else KMH_PER_UNIT.values()
        return round(min(abs(math.log(ratio * each)) for each in units), 1) if ratio else math.inf

    best = min(options, key=misfit, default=None)
    return (best, options[best]) if best else None
