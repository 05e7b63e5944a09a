"""Reads a speed limit from OpenStreetMap's values for one."""

import re
from typing import NamedTuple

from ..base import KMH_PER_KNOT
from ..base.units import KMH_PER_MPH

KMH_PER_UNIT = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": KMH_PER_MPH, "knots": KMH_PER_KNOT}
MAX_LIMIT_KMH = 200
# What traffic does where there is no limit, and where a zone's is not known for the country.
USUAL_KMH = {
    "none": 130,
    "walk": 7,
    "living_street": 15,
    "bicycle_road": 30,
    "urban": 50,
    "rural": 90,
    "trunk": 100,
    "motorway": 120,
}
# The legal limits for cars: by zone, each limit with its countries.
LEGAL_KMH = {
    "urban": {
        30: "be-bru",
        50: "at be-vlg be-wal bg ch cz de dk ee fi fr gr hu it lt nl no pl pt ro se si sk ua",
        60: "by ru",
    },
    "rural": {
        70: "be-bru be-vlg se",
        80: "ch dk fi fr nl no",
        90: "be-wal bg by cz ee es gr hu it lt pl pt ro ru si sk ua",
        100: "at de",
    },
    "trunk": {100: "at ch pt ro", 110: "cz hu it si"},
    "motorway": {
        110: "by ru se",
        113: "gb uk",
        120: "be ch es pt",
        130: "at cz dk fr gr hu it nl ro si sk ua",
        140: "bg pl",
    },
    "living_street": {20: "be by ch cz es fi hu pl pt ro ru sk ua"},
    "bicycle_road": {30: "at de"},
    "nsl_restricted": {48: "gb uk"},
    "nsl_single": {97: "gb uk"},
    "nsl_dual": {113: "gb uk"},
}


class Limit(NamedTuple):
    """A speed limit. One that is not posted is only the usual speed there, so exceeding it is not speeding."""

    kmh: int
    is_posted: bool


def limit_from(value: str) -> Limit | None:
    """Parses a lower-case limit: a number with or without a unit, a word, or a country and its zone."""
    country, _, zone = value.partition(":") if ":" in value else ("", "", value)
    if value == "de:motorway":
        zone = "none"
    for kmh, countries in LEGAL_KMH.get(zone, {}).items():
        if country in countries.split():
            return Limit(kmh, True)
    if zone in USUAL_KMH:
        return Limit(USUAL_KMH[zone], False)
    number = re.fullmatch(r"(?:zone:?)?(\d{1,3}(?:[.,]\d+)?) *([a-z/]*)", zone)
    if number is None or number[2] not in KMH_PER_UNIT:
        return None
    unit = number[2] or ("mph" if country in ("gb", "uk", "us") else "")
    kmh = round(float(number[1].replace(",", ".")) * KMH_PER_UNIT[unit])
    return Limit(kmh, True) if 0 < kmh <= MAX_LIMIT_KMH else None
