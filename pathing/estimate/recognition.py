"""Weighs what the known routes say of the car's place against what the paths on the map say."""

from typing import NamedTuple

from ..base import RIGHT_M, TRACKING_CONFIDENCE, Floats, haversine_m
from ..confidence.error import BesideRoute
from ..confidence.inputs import route_terms
from ..filter.trip_filter import TripFilter
from ..habits.matching import LEAST_BINS
from ..habits.route_filter import Motion, Recognised

# A position on a route is within this distance nine times in ten, apart from the doubt along the route.
ROUTE_RADIUS_M = 60.0
# Where two routes lead apart, the wrong one is taken to be this far off.
OTHER_ROUTE_M = 2000.0


class Recognition(NamedTuple):
    """`is_chosen` says that the route gives the position, and `is_apart` that the map's position is another.

    `chance` is that of the route's position, and `terms` are what its calibration was given.
    """

    state: Recognised
    chance: float
    is_chosen: bool
    is_apart: bool
    error: BesideRoute
    terms: Floats


def recognition(
    belief: TripFilter, lat: float, lon: float, confidence: float, motion: Motion
) -> Recognition | None:
    """Takes the map's position and its confidence. A gyroscope that works needs no help from routes."""
    if not (belief.routes and (state := belief.routes.recognised(motion))):
        return None
    away_m = float(haversine_m(lat, lon, state.lat, state.lon))
    is_apart = away_m > RIGHT_M
    terms = route_terms(
        state.placed,
        state.placed_near / state.near,
        confidence * (not is_apart),
        confidence * is_apart,
        1 - belief.start.elsewhere,
    )
    placed = float(belief.calibration.routes.chance(terms)) * (1 - (belief.gyro.share if belief.gyro else 0))
    chance, radius_m = placed * state.placed_near / state.placed, ROUTE_RADIUS_M + 1.6 * state.spread_m
    if is_apart:
        # All trips set out alike, so at first a route must be likelier than everything else together.
        is_chosen = chance > max((1 - placed) * confidence, 0.5 * (belief.routes.bins < LEAST_BINS))
        error = BesideRoute(chance, radius_m, 0, 0) if is_chosen else BesideRoute(0, radius_m, placed, away_m)
    else:
        # If the route's positions are wrong, so is the map's, which agrees with them.
        wrong = min(placed * state.near / state.placed_near, 1) - chance
        error = BesideRoute(chance, radius_m, wrong, OTHER_ROUTE_M)
        if chance + (1 - chance - wrong) * confidence < confidence:
            error = BesideRoute(0, radius_m, placed - chance, OTHER_ROUTE_M)
        is_chosen = error.chance > confidence and confidence < TRACKING_CONFIDENCE
    return Recognition(state, chance, is_chosen, is_apart, error, terms)
