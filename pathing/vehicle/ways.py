"""Finds the way of each known route between its two placed ends, by following its first passes again."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..base import RIGHT_M, Floats, ground_length_m, haversine_m
from ..base.values import Endpoint, Start
from ..confidence.assumed import ROUTE_HOLDS
from ..confidence.inputs import way_terms
from ..habits.passes import NO_SPOTS, NO_WAY, Pass, Spot, Spots, by_route, samples_from
from ..model.route_model import BIN_M
from ..roads.fastest import FastestWays
from ..roads.road_map import RoadMap
from ..weights.file import Weights
from .journal import Revised
from .placing import Placing
from .retrace import retrace

# So many passes of a route get a way, and so many passes in one round of learning.
RETRACED_PASSES, MOST_WAYS = 8, 6
# A way is kept while its ends move less than this.
SAME_END_M = 100.0


def _way_of_leg(roads: RoadMap, weights: Weights, readings: Floats, count: int, ends: Floats) -> Floats:
    """Returns rows of a position and its terms. If no path arrives, the position is on the fastest way."""
    line = FastestWays(roads, *ends[0]).to(*ends[1])
    line = ends if line is None else line
    along_m, part = np.append(0, ground_length_m(*line.T).cumsum()), np.arange(1, count + 1) / count
    way = fastest = np.column_stack([np.interp(part * along_m[-1], along_m, axis) for axis in line.T])
    known = Revised.between(
        "", *(Endpoint(lat=lat, lon=lon, radius_m=RIGHT_M, confidence=1) for lat, lon in ends.tolist())
    )
    confidence = np.zeros(count)
    for leg in retrace(roads, weights, samples_from(readings), [known], is_guided=True):
        if leg.has_arrived:
            at_m, *columns = np.array(
                [(each.distance_m, each.lat, each.lon, each.confidence) for each in leg.estimates]
            ).T
            lat, lon, confidence = (np.interp(part * at_m[-1], at_m, column) for column in columns)
            way = np.column_stack([lat, lon])
    agrees, driven_m = haversine_m(*way.T, *fastest.T) <= RIGHT_M, BIN_M * count
    terms = way_terms(
        confidence, agrees, driven_m / (along_m[-1] + BIN_M), driven_m * np.minimum(part, part[::-1])
    )
    return np.hstack([way, terms])


def way_between(roads: RoadMap, weights: Weights, own: Pass, start: Spot, end: Spot) -> tuple[Floats, Floats]:
    """Returns a position for each bin, and the terms that tell how likely it is to be right if both ends are."""
    time_s = own.readings[:, 0]
    marks = np.vstack([(0, 0, *start[:2]), own.anchors, (time_s[-1], len(own.bins), *end[:2])])
    legs = (
        _way_of_leg(
            roads,
            weights,
            own.readings[(first[0] <= time_s) & (time_s <= last[0])],
            int(last[1] - first[1]),
            np.array([first[2:], last[2:]]),
        )
        for first, last in pairwise(marks)
    )
    places, terms = np.hsplit(np.concatenate(list(legs)), [2])
    return places, terms


def _are_alike(old: Spots, new: Spots) -> bool:
    pairs = zip(old, new, strict=True)
    return all(one and other and haversine_m(*one[:2], *other[:2]) <= SAME_END_M for one, other in pairs)


def placed(roads: RoadMap, weights: Weights, passes: Sequence[Pass], named: Sequence[Start]) -> list[Pass]:
    """Returns the passes whose `ends` or `way` have changed. Every route gets a first way before any a second."""
    found, changed, ways_left = Placing(roads, weights, passes, named).ends, [], MOST_WAYS
    ranked = [
        (rank, -len(own), each, rank < (1 if own[0].has_gps or len(own[0].anchors) else RETRACED_PASSES))
        for own in by_route(passes).values()
        for rank, each in enumerate(own)
    ]
    for _, _, own, is_used in sorted(ranked, key=lambda row: row[:2]):
        spots = (found.get((own.route, side)) for side in (0, 1)) if is_used else NO_SPOTS
        start, end = (
            spot and (round(spot[0], 6), round(spot[1], 6), min(round(spot[2], 3), ROUTE_HOLDS))
            for spot in spots
        )
        way = own.way if own.has_gps or _are_alike(own.ends, (start, end)) else NO_WAY
        if start and end and ways_left and not len(way):
            places, terms = way_between(roads, weights, own, start, end)
            way = np.column_stack([places, weights.calibration.routes.way_chances(terms)]).astype("f4")
            ways_left -= 1
        if (start, end) != own.ends or (way is not own.way and len(way) + len(own.way)):
            changed.append(replace(own, ends=(start, end), way=way))
    return changed
