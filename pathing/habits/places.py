"""Finds the places that a car keeps ending at. Wrong endings scatter, and right ones repeat."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base import Floats, haversine_m
from ..model.parking import AT_PLACE_M, MOST_PLACES

# These two are the paper's values.
RADIUS_M, LEAST_VISITS = 500.0, 5
# The visits' confidences must add up to this share of the least number of visits.
LEAST_MEAN_CONFIDENCE = 0.5
# A place is put on the ending that has the most others this near, since a mean may lie on no road.
SAME_SPOT_M = 60.0
# Speed alone never makes an ending this sure, so GPS, a sighting or the owner has shown it.
WITNESSED = 0.999


class Ending(NamedTuple):
    lat: float
    lon: float
    confidence: float


class Place(NamedTuple):
    """A place where trips end. `weight` is the sum of its visits' confidences."""

    lat: float
    lon: float
    visits: int
    weight: float


def find_places(
    endings: Sequence[Ending], radius_m: float = RADIUS_M, least_visits: int = LEAST_VISITS
) -> list[Place]:
    """Returns the places where trips often end, the heaviest first. Each ending belongs to one at most."""
    lat, lon, weight = np.array(endings).reshape(-1, 3).T
    neighbours = [np.flatnonzero(haversine_m(*at, lat, lon) <= radius_m) for at in zip(lat, lon, strict=True)]
    is_free, places = np.ones(len(lat), bool), list[Place]()
    while True:
        groups = (near[is_free[near]] for near, free in zip(neighbours, is_free, strict=True) if free)
        large_groups = (each for each in groups if len(each) >= least_visits)
        members = max(large_groups, key=lambda each: weight[each].sum(), default=None)
        if members is None or weight[members].sum() < LEAST_MEAN_CONFIDENCE * least_visits:
            return places
        apart_m = haversine_m(lat[members, None], lon[members, None], lat[members], lon[members])
        spot = members[(1 / (1 + (apart_m / SAME_SPOT_M) ** 2) @ weight[members]).argmax()]
        places.append(Place(float(lat[spot]), float(lon[spot]), len(members), float(weight[members].sum())))
        is_free[members] = False


def _credibility(confidences: Floats) -> float:
    """Returns the chance that a place is real. More visits do not raise it, since a drive repeats its mistakes."""
    surest = confidences.max()
    return float(surest if surest >= WITNESSED else confidences @ confidences / confidences.sum())


def credibility_at(endings: Sequence[Ending], lat: float, lon: float) -> float:
    """Returns the chance that the car really was where these trips seemed to end, or 1 if none ended there."""
    columns = np.array(endings).reshape(-1, 3).T
    here = columns[2] * (haversine_m(lat, lon, columns[0], columns[1]) <= 2 * AT_PLACE_M)
    return _credibility(here) if here.any() else 1.0


def usual_endings(endings: Sequence[Ending]) -> list[tuple[float, float, float, float]]:
    """Returns rows of lat, lon, visits and credibility for the tracker, which gains even from a single visit."""
    lat, lon, confidence = np.array(endings).reshape(-1, 3).T
    apart_m = haversine_m(lat[:, None], lon[:, None], lat, lon)
    nearness, free = 1 / (1 + (apart_m / SAME_SPOT_M) ** 2), confidence.copy()
    found: list[tuple[float, float, float, float]] = []
    while len(found) < MOST_PLACES and free.any():
        spot = ((nearness @ free) * (free > 0)).argmax()
        own = free * (apart_m[spot] <= 2 * AT_PLACE_M)
        found.append((float(lat[spot]), float(lon[spot]), float(own.sum()), _credibility(own)))
        free -= own
    return found
