"""Reads a place, a confidence and a radius off the belief about a parked car."""

from ..base import RIGHT_M, haversine_m
from ..base.values import Endpoint
from ..confidence.distribution import ErrorDistribution
from ..model.mixture import Mixture

# Nine in ten of a normal distribution on a plane lie within so many standard deviations.
RADIUS_PER_ERROR = 2.15
LEAST_REVISION = 0.1


def error_of(belief: Mixture) -> ErrorDistribution:
    """Of taking the first component for the car's place."""
    best, weights = belief.components[0], belief.probabilities
    away_m = belief.distances_m(best.lat, best.lon)
    is_rival = away_m > RIGHT_M
    spread_m = float((away_m * ~is_rival) @ weights) / max(float(~is_rival @ weights), 1e-12)
    error = ErrorDistribution.if_right(RADIUS_PER_ERROR * (best.error_m**2 + spread_m**2) ** 0.5)
    if weights[is_rival].any():
        rivals = ErrorDistribution.of_points(away_m[is_rival], weights[is_rival])
        error = error.mixed(rivals, float(weights[is_rival].sum() / weights.sum()))
    return error.mixed(ErrorDistribution.elsewhere(belief.radius_m), belief.elsewhere)


def endpoint_of(belief: Mixture) -> Endpoint:
    best, error = belief.components[0], error_of(belief)
    return Endpoint(lat=best.lat, lon=best.lon, radius_m=error.radius_m, confidence=error.confidence)


def moved_m(told: Endpoint, now: Endpoint) -> float:
    return float(haversine_m(told.lat, told.lon, now.lat, now.lon))


def is_revision(told: Endpoint, now: Endpoint) -> bool:
    """Whether so much has changed that what was told should be put right."""
    return moved_m(told, now) > RIGHT_M or abs(now.confidence - told.confidence) >= LEAST_REVISION
