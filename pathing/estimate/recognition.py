"""Weighs the likeliest point that the car knows against what the paths on the map say."""

from typing import NamedTuple

from ..base import RIGHT_M, TRACKING_CONFIDENCE, haversine_m
from ..confidence.error import BesideRoute
from ..confidence.inputs import Motion, RouteEvidence
from ..filter.trip_filter import TripFilter
from .known_points import KnownPoint, KnownPoints

# A position on a route is within this distance nine times in ten, apart from the doubt along the route.
ROUTE_RADIUS_M = 60.0


class Recognition(NamedTuple):
    """`error.chance` is the part of the belief that rests on the known point. The map's paths keep the rest.

    `is_chosen` says that the point gives the position, and `evidence` is what the calibration was given.
    """

    point: KnownPoint
    is_chosen: bool
    error: BesideRoute
    evidence: RouteEvidence


def recognition(
    belief: TripFilter, points: KnownPoints, lat: float, lon: float, confidence: float, motion: Motion
) -> Recognition | None:
    """Takes the map's position and its confidence. A gyroscope that works needs no help from routes."""
    if not (point := points.best(motion)):
        return None
    away_m = float(haversine_m(lat, lon, point.lat, point.lon))
    is_apart = away_m > RIGHT_M
    evidence = RouteEvidence(*point.weights, motion, points.start_chance, confidence, is_apart)
    share = float(belief.calibration.routes.chances(evidence)[0])
    if not is_apart:
        share = (share - confidence) / (1 + 1e-9 - confidence)
    share *= 1 - (belief.gyro.share if belief.gyro else 0)
    is_chosen = share > (1 - share) * confidence and (is_apart or confidence < TRACKING_CONFIDENCE)
    radius_m = ROUTE_RADIUS_M + 1.6 * point.spread_m
    error = BesideRoute(share, radius_m if is_chosen or not is_apart else away_m, is_chosen or not is_apart)
    return Recognition(point, is_chosen, error, evidence)
