"""Spreads a start over the cells around it."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..errors import StartError
from ..geo import Floats, Ints, haversine_m
from ..roads.road_map import RoadMap
from ..values import Start, Whereabouts
from .states import cells_of, off_map, on_road

MAX_START_DISTANCE_M = 2000.0
# A first fix is usually this good, and one time in fifty much worse.
START_ERROR_M, POOR_START_ERROR_M, POOR_START_WEIGHT = 12.0, 45.0, 0.003
HEADING_SHARPNESS = 4.0
# A start this far from any road is as likely to be off the map as on it, and even one beside a road may be.
OFF_MAP_START_M, LEAST_OFF_MAP_ODDS, MOST_OFF_MAP_ODDS = 35.0, 0.01, 100.0
START_DETOUR_SHARE = 0.03
SPREAD_SHARE = 0.97


class Opening(NamedTuple):
    states: Ints
    weights: Floats
    # How far from the likeliest start the car may be, if it is at any of them.
    spread_m: float

    def on_roads(self) -> tuple[Ints, Floats]:
        """Its cells and their weights. There is always one."""
        cells = cells_of(self.states)
        return cells[cells >= 0], self.weights[cells >= 0]


def open_at(roads: RoadMap, start: Start) -> Opening:
    if not (abs(start.lat) <= 90 and abs(start.lon) <= 180 and np.isfinite(start.heading_deg or 0)):
        raise StartError(f"the start {start.lat},{start.lon} is no position; give latitude, then longitude")
    for radius_m in (150.0, MAX_START_DISTANCE_M):
        cells, distance_m = roads.cells_near(start.lat, start.lon, radius_m)
        if len(cells):
            break
    else:
        raise StartError(
            f"the start {start.lat:.5f},{start.lon:.5f} is over {MAX_START_DISTANCE_M:.0f} m from any road "
            "of the map; check that latitude comes first, or build a map of that area"
        )
    nearest_m = float(distance_m.min())
    close = distance_m < nearest_m + 2 * POOR_START_ERROR_M
    cells, beyond_m = cells[close], distance_m[close] - nearest_m
    weights = np.exp(-0.5 * (beyond_m / START_ERROR_M) ** 2)
    weights += POOR_START_WEIGHT * np.exp(-0.5 * (beyond_m / POOR_START_ERROR_M) ** 2)
    if start.heading_deg is not None:
        weights *= np.exp(
            HEADING_SHARPNESS * np.cos(np.radians(roads.heading_deg(cells) - start.heading_deg))
        )
    weights /= weights.sum()
    square = off_map(start.lat, start.lon)
    odds = min((nearest_m / OFF_MAP_START_M) ** 4 + LEAST_OFF_MAP_ODDS, MOST_OFF_MAP_ODDS)
    weights = np.concatenate(
        [weights, weights * START_DETOUR_SHARE, np.full(len(square), odds / len(square))]
    )
    states = np.concatenate([on_road(cells), on_road(cells, detour=True), square])
    return Opening(states, weights / weights.sum(), nearest_m)


def open_among(roads: RoadMap, whereabouts: Whereabouts) -> tuple[Opening, Start, float]:
    """The opening over the starts that are on the map, the likeliest of them, and their total probability."""
    starts, openings = [], []
    for start in whereabouts.starts:
        with suppress(StartError):
            if start.probability > 0:
                openings.append(open_at(roads, start))
                starts.append(start)
    if not starts:
        for start in whereabouts.starts[:1]:
            open_at(roads, start)
        raise StartError("no start has a probability above 0; give at least one")
    lat, lon, shares = np.array([(start.lat, start.lon, start.probability) for start in starts]).T
    known, best = float(shares.sum()), int(shares.argmax())
    shares /= known
    states, slot = np.unique(np.concatenate([each.states for each in openings]), return_inverse=True)
    weights = np.concatenate([each.weights * share for each, share in zip(openings, shares, strict=True)])
    away_m = haversine_m(lat[best], lon[best], lat, lon) + [each.spread_m for each in openings]
    spread_m = np.quantile(away_m, SPREAD_SHARE, weights=shares, method="inverted_cdf")
    return (
        Opening(states, np.bincount(slot, weights).astype(float), float(spread_m)),
        starts[best],
        min(known, 1),
    )
