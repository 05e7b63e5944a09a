"""The one function that gives the error of a position, whether that is live, revised or parked."""

import math
from typing import NamedTuple

from ..base import KMH_PER_MS, RADIUS_PER_ERROR, RIGHT_M, Floats
from .assumed import (
    FALSE_FIX,
    FIX_RADIUS_M,
    ONLY_WAITING,
    RADIUS_PER_M,
    SCATTER,
    TOWN_KMH,
    TRUE_REFUSED_FIX,
    USUAL_WAIT_S,
)
from .distribution import ErrorDistribution


class AtFix(NamedTuple):
    """The position is a GPS fix, and the car has driven so far since. With a heading, it was carried straight on."""

    driven_m: float
    has_heading: bool


class AmongPlaces(NamedTuple):
    """The position is the first of several weighted places, and has the standard deviation `error_m`."""

    away_m: Floats
    weights: Floats
    error_m: float


class BesideRoute(NamedTuple):
    """With this chance a known route tells where the car is: within `metres` if it agrees, or else so far away."""

    chance: float
    metres: float
    agrees: bool


class Doubt(NamedTuple):
    """With this chance the car is elsewhere. It was then within `radius_m` before it drove `driven_m`."""

    chance: float = 0.0
    radius_m: float = 0.0
    driven_m: float = 0.0


NO_DOUBT = Doubt()


def position_error(
    basis: ErrorDistribution | AtFix | AmongPlaces,
    doubt: Doubt = NO_DOUBT,
    *,
    route: BesideRoute | None = None,
    refused_fix_m: float | None = None,
    unread_m: tuple[float, float] | None = None,
    link_lost_s: float = 0.0,
) -> ErrorDistribution:
    """Returns the error of what the position rests on, widened by each doubt that this leaves out.

    For a position on the paths, `basis` is their calibrated error. `refused_fix_m` is the distance to a fix that is
    being refused. `unread_m` is the mean and spread of the distance that a moving car has gone since its last reading.
    `link_lost_s` is for how long the adapter of a standing car has been gone.
    """
    match basis:
        case AtFix(driven_m, has_heading):
            error = ErrorDistribution.around(FIX_RADIUS_M + (RADIUS_PER_M if has_heading else 1) * driven_m)
            doubt = Doubt(FALSE_FIX)
        case AmongPlaces(away_m, weights, error_m):
            is_rival = away_m > RIGHT_M
            spread_m = float((away_m * ~is_rival) @ weights) / max(float(~is_rival @ weights), 1e-12)
            error = ErrorDistribution.if_right(RADIUS_PER_ERROR * (error_m**2 + spread_m**2) ** 0.5)
            if weights[is_rival].any():
                rivals = ErrorDistribution.of_points(away_m[is_rival], weights[is_rival])
                error = error.mixed(rivals, float(weights[is_rival].sum() / weights.sum()))
        case _:
            error = basis
    if doubt.chance:
        elsewhere = ErrorDistribution.elsewhere(doubt.radius_m + SCATTER * doubt.driven_m)
        error = error.mixed(elsewhere, doubt.chance)
    if route:
        by_route = ErrorDistribution.if_right if route.agrees else ErrorDistribution.elsewhere
        error = error.mixed(by_route(route.metres), route.chance)
    if refused_fix_m is not None:
        error = error.mixed(ErrorDistribution.elsewhere(refused_fix_m), TRUE_REFUSED_FIX)
    if unread_m:
        return error.moved(*unread_m)
    if link_lost_s:
        reach_m = 1.5 * TOWN_KMH / KMH_PER_MS * link_lost_s
        driven_on_chance = ONLY_WAITING * -math.expm1(-link_lost_s / USUAL_WAIT_S)
        return error.mixed(error.moved(reach_m / 2, reach_m / 3), driven_on_chance)
    return error
