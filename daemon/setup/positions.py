"""Reads a position as people paste it: as coordinates, or as a link from a map app. It asks no server."""

import math
import re
from contextlib import suppress
from urllib.parse import unquote_plus

from pathing import Start
from pathing.logs import degrees

from ..base.errors import UsageError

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
# What may stand between the two coordinates. A comma may also be a decimal mark, so it is tried late.
SEPARATORS = ("[;/]", r",\s", r"[\s,]+(?=[NSEW]\s?\d)", r"(?<=[NSEW])[\s,]+(?=\d)", r"\s+", ",")


def _typed(text: str) -> tuple[float, float] | None:
    text = text.upper().strip("()[] ")
    for parts in (re.split(separator, text) for separator in SEPARATORS):
        letters = ["".join(filter(str.isalpha, part.replace("\xba", ""))) for part in parts]
        # A house number and a street may look much the same, but have a letter in one part alone.
        if len(parts) == 2 and set(letters) <= {*"NSEW", ""} and bool(letters[0]) == bool(letters[1]):
            with suppress(ValueError):
                first, second = (
                    degrees(re.sub(r"[°\xba](?=\s*[NSEW]?\s*$)", "", part).strip()) for part in parts
                )
                if math.isfinite(first + second):
                    return (second, first) if letters[0] in ("E", "W") else (first, second)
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
    """Returns the position in coordinates or a link, or None for other text, such as an address or a name."""
    if len(text) > MAX_LENGTH:
        raise UsageError(f"that is over {MAX_LENGTH} characters; give the coordinates alone")
    link = LINK.search(text)
    if (position := _in_link(link[0]) if link else _typed(text)) is None:
        return None
    lat, lon = position
    if abs(lat) > 90 or abs(lon) > 180:
        raise UsageError(f"{lat:g}, {lon:g} is no position; give the latitude first, and then the longitude")
    return Start(round(lat, 6), round(lon, 6))
