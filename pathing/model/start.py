"""Spreads the places where a trip may start over the cells around them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import Floats, Ints
from ..base.errors import StartError
from ..base.values import Start
from ..confidence.assumed import (
    LEAST_OFF_MAP_ODDS,
    MOST_OFF_MAP_ODDS,
    OFF_MAP_START_M,
    POOR_START_ERROR_M,
    POOR_START_WEIGHT,
    START_DETOUR_SHARE,
    START_ERROR_M,
)
from ..roads.region import LEAST_COVERAGE, whole_map
from ..roads.road_map import RoadMap
from .mixture import Component, Mixture
from .states import FOUND, cells_of, from_origin, headings_deg, off_map, on_road

MAX_START_DISTANCE_M = 2000.0
HEADING_SHARPNESS = 4.0
SPREAD_SHARE = 0.97
# Starts within this distance of a heavier one are one origin, and share a route prior.
ORIGIN_M = 300.0
TOO_LARGE = "the map is too large to search for the car; give a start, or build a map of a smaller area"


class Opening(NamedTuple):
    states: Ints
    weights: Floats
    # How far from the likeliest start the car may be, if it is at any of them.
    spread_m: float

    def on_roads(self) -> tuple[Ints, Floats]:
        """Returns the cells and weights of the states that are on a road."""
        cells = cells_of(self.states)
        return cells[cells >= 0], self.weights[cells >= 0]


def _shares(weights: Floats, directions_deg: Floats, start: Start) -> Floats:
    if start.heading_deg is not None:
        weights = weights * np.exp(HEADING_SHARPNESS * np.cos(np.radians(directions_deg - start.heading_deg)))
    return np.asarray(weights / weights.sum())


def open_at(roads: RoadMap, start: Start, error_m: float = START_ERROR_M) -> Opening:
    if not (abs(start.lat) <= 90 and abs(start.lon) <= 180 and np.isfinite(start.heading_deg or 0)):
        raise StartError(f"the start {start.lat},{start.lon} is no position; give latitude, then longitude")
    beyond_nearest_m = 2 * max(POOR_START_ERROR_M, error_m)
    for radius_m in (beyond_nearest_m + 60, MAX_START_DISTANCE_M):
        cells, distance_m = roads.cells_near(start.lat, start.lon, radius_m)
        if len(cells):
            break
    else:
        raise StartError(
            f"the start {start.lat:.5f},{start.lon:.5f} is over {MAX_START_DISTANCE_M:.0f} m from any road "
            "of the map; check that latitude comes first, or build a map of that area"
        )
    nearest_m = float(distance_m.min())
    close = distance_m < nearest_m + beyond_nearest_m
    cells, beyond_m = cells[close], distance_m[close] - nearest_m
    weights = np.exp(-0.5 * (beyond_m / error_m) ** 2)
    weights += POOR_START_WEIGHT * np.exp(-0.5 * (beyond_m / POOR_START_ERROR_M) ** 2)
    weights = _shares(weights, roads.heading_deg(cells), start)
    square = off_map(start.lat, start.lon)
    quarters = _shares(np.ones(len(square)), headings_deg(roads, square), start)
    odds = min((nearest_m / OFF_MAP_START_M) ** 4 + LEAST_OFF_MAP_ODDS, MOST_OFF_MAP_ODDS)
    weights = np.concatenate([weights, weights * START_DETOUR_SHARE, odds * quarters])
    states = np.concatenate([on_road(cells), on_road(cells, detour=True), square])
    return Opening(states, weights / weights.sum(), nearest_m)


def with_origins(belief: Mixture) -> Mixture:
    origins, count = np.full(len(belief.components), FOUND), 0
    for index, each in enumerate(belief.components):
        if origins[index] == FOUND and count < FOUND:
            origins[(origins == FOUND) & (belief.distances_m(each.lat, each.lon) <= ORIGIN_M)] = count
            count += 1
    components = zip(belief.components, origins.tolist(), strict=True)
    return replace(belief, components=tuple(each._replace(origin=origin) for each, origin in components))


def _open_component(roads: RoadMap, component: Component) -> Opening:
    try:
        return open_at(roads, component.start(), component.error_m)
    except StartError:  # the car was parked beyond the map
        square = off_map(component.lat, component.lon)
        return Opening(square, np.full(len(square), 1 / len(square)), MAX_START_DISTANCE_M)


def nothing_known(roads: RoadMap) -> Mixture:
    return Mixture(radius_m=round(roads.diagonal_m))


def require_on_map(roads: RoadMap, start: Start) -> None:
    open_at(roads, start)


def require_searchable(roads: RoadMap) -> None:
    if whole_map(roads).coverage < LEAST_COVERAGE:
        raise StartError(TOO_LARGE)


def open_among(roads: RoadMap, belief: Mixture) -> Opening:
    """Returns the first paths, each with its start's origin. With no start, one on the likeliest road stands in."""
    if not belief.components:
        require_searchable(roads)
        region = whole_map(roads)
        cell = roads.edge_first_cell[region.edges[[region.cell_prior.argmax()]]]
        return Opening(from_origin(on_road(cell), FOUND), np.ones(1), MAX_START_DISTANCE_M)
    openings = [_open_component(roads, each) for each in belief.components]
    shares = belief.probabilities + 1e-300
    shares /= shares.sum()
    labelled = [
        from_origin(opening.states, each.origin)
        for opening, each in zip(openings, belief.components, strict=True)
    ]
    states, slot = np.unique(np.concatenate(labelled), return_inverse=True)
    weights = np.concatenate([each.weights * share for each, share in zip(openings, shares, strict=True)])
    away_m = belief.distances_m(*belief.components[0][:2]) + [each.spread_m for each in openings]
    spread_m = np.quantile(away_m, SPREAD_SHARE, weights=shares, method="inverted_cdf")
    return Opening(states, np.bincount(slot, weights).astype(float), float(spread_m))
