"""Tells which side of the road a map's traffic keeps to."""

from importlib.resources import files

import numpy as np

from ..base import offset_m
from .extract import Extract
from .network import located_runs

# Countries and territories that drive on the left, by ISO 3166 code.
LEFT_HAND = """
    AG AI AU BB BD BM BN BS BT BW CC CK CX CY DM FJ FK GB GD GG GY HK ID IE IM IN JE JM JP KE KI KN KY LC LK LS
    MO MS MT MU MV MW MY MZ NA NF NP NR NU NZ PG PK PN SB SC SG SH SR SZ TC TH TK TL TO TT TV TZ UG VC VG VI WS
    ZA ZM ZW
"""
# So many more roundabouts must run anticlockwise than clockwise to overrule a left-hand country.
OVERRULING_ROUNDABOUTS = 3


def _country_drives_on_left(lat: float, lon: float) -> bool:
    """Finds the country by the time zone, whose borders are the country's, and tells whether it drives on the left."""
    from tzfpy import get_tz  # it is large

    zone = get_tz(lon, lat)
    # The north of Vietnam keeps Bangkok's time.
    if zone == "Asia/Bangkok" and ((lat > 18.6 and lon > 102) or (lat > 16.5 and lon > 105)):
        return False
    zones = files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8")
    rows = (line.split("\t") for line in zones.splitlines())
    return any(row[2:3] == [zone] and row[0] in LEFT_HAND.split() for row in rows)


def _clockwise_roundabouts(extract: Extract) -> float:
    """Returns the number of clockwise roundabouts minus the number of anticlockwise ones."""
    votes = 0.0
    for way in located_runs(extract):
        if way.road.is_roundabout and way.road.forward and len(way.nodes) > 2:
            lat, lon = np.array([extract.locations[node] for node in way.nodes]).T
            east, north = offset_m(lat[0], lon[0], lat, lon)
            votes += np.sign(np.sum(east[1:] * north[:-1] - east[:-1] * north[1:]))
    return votes


def drives_on_left(extract: Extract, lat: float, lon: float) -> bool:
    """Tells whether traffic keeps left, from the roundabouts and from the country of a point on one of the roads."""
    votes = _clockwise_roundabouts(extract)
    return bool(votes > 0 or (votes > -OVERRULING_ROUNDABOUTS and _country_drives_on_left(lat, lon)))
