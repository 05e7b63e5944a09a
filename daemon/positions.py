"""Reads a position as people paste it: as coordinates, or as a link from a map app. It asks no server."""

import re
from urllib.parse import unquote_plus

from pathing import Start

from .errors import UsageError

MAX_LENGTH = 4000
NUMBER = r"[-+]?\d{1,3}(?:\.\d+)?"
PAIR = rf"({NUMBER})\s*,\s*({NUMBER})(?![\d.])"
# A link's pin comes before the middle of its view.
IN_LINKS = (
    rf"!3d({NUMBER})!4d({NUMBER})",
    rf"[?&]mlat=({NUMBER})&mlon=({NUMBER})",
    rf"[?&](?:q|query|coordinate|destination|daddr)=(?:loc:)?{PAIR}",
    rf"/(?:place|search)/{PAIR}",
    rf"(?:[?&](?:ll|center)=|/@|^geo:){PAIR}",
    rf"#(?:map=)?[\d.]+/({NUMBER})/({NUMBER})",
    rf"[?&]cp=({NUMBER})~({NUMBER})",
)
LINK = re.compile(r"(?:https?://|geo:|www\.|maps\.)\S+", re.I)
DECIMAL = r"\d{1,3}(?:[.,]\d+)?"
ANGLE = rf"([-+]?{DECIMAL})\s*(?:°\s*(?:({DECIMAL})\s*'\s*(?:({DECIMAL})\s*(?:\"|''))?)?)?"
# With the hemispheres after the angles or left out, and with them before.
TYPED = (
    re.compile(rf"{ANGLE}\s*(?P<a>[NSEW]?)\s*[,;/\s]\s*{ANGLE}\s*(?P<b>[NSEW]?)"),
    re.compile(rf"(?P<a>[NSEW])\s*{ANGLE}\s*[,;/\s]\s*(?P<b>[NSEW])\s*{ANGLE}"),
)
# What word processors and web pages make of the minus, the degree sign, the minute and the second.
PLAIN_MARKS = str.maketrans("\u2212\u2013\xba\u2032\u2019\u2033\u201d", "--°''\"\"")


def _degrees(parts: tuple[str | None, ...], hemisphere: str) -> float:
    degrees, minutes, seconds = (abs(float((part or "0").replace(",", "."))) for part in parts)
    is_negative = (parts[0] or "").startswith("-") or hemisphere in ("S", "W")
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if is_negative else 1)


def _typed(text: str) -> tuple[float, float] | None:
    text = " ".join(text.translate(PLAIN_MARKS).upper().split()).strip("()[] ")
    for pattern in TYPED:
        if len(text) < 100 and (found := pattern.fullmatch(text)) and bool(found["a"]) == bool(found["b"]):
            named = set(pattern.groupindex.values())
            parts = tuple(part for number, part in enumerate(found.groups(), 1) if number not in named)
            first, second = _degrees(parts[:3], found["a"]), _degrees(parts[3:], found["b"])
            return (second, first) if found["a"] in ("E", "W") else (first, second)
    return None


def _in_link(link: str) -> tuple[float, float]:
    for pattern in IN_LINKS:
        # An app that shares only an address puts 0,0 before it.
        if (found := re.findall(pattern, unquote_plus(link))) and any(map(float, found[-1])):
            return float(found[-1][0]), float(found[-1][1])
    raise UsageError(
        "that link holds no coordinates, as short ones do not; open it in a browser and copy the long address, "
        "or give the coordinates"
    )


def parse_position(text: str) -> Start | None:
    """None if it is something else, such as an address or a name."""
    if len(text) > MAX_LENGTH:
        raise UsageError(f"that is over {MAX_LENGTH} characters; give the coordinates alone")
    link = LINK.search(text)
    if (position := _in_link(link[0]) if link else _typed(text)) is None:
        return None
    lat, lon = position
    if abs(lat) > 90 or abs(lon) > 180:
        raise UsageError(f"{lat:g}, {lon:g} is no position; give the latitude first, and then the longitude")
    return Start(round(lat, 6), round(lon, 6))
