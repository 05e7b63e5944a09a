"""Follows a finished trip again, now that its two ends are known. It uses no habits, so it can teach them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import RIGHT_M, haversine_m
from ..base.values import Endpoint, Estimate, Route, Sample
from ..estimate.route import ending_at
from ..estimate.tracker import Tracker
from ..filter.departure import Departure
from ..model.route_prior import goals_at
from ..model.states import positions
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap
from ..sensors.destination import Destination
from ..sensors.odometer import steps_of
from ..weights.file import Weights
from .journal import Revised

# The known ending's appeal to the route prior, against that of all other destinations.
GOAL_SHARE = 10.0
# The frontier ends this near to where the car stopped, as it runs behind.
ARRIVAL_M = 90.0
# With the ending as their goal, this much of the paths must arrive there by themselves to be believed.
LEAST_ARRIVING = 0.02
# A smaller change of confidence is not worth a revision.
LEAST_REVISION = 0.1


class Retraced(NamedTuple):
    """A leg that was followed again. `estimates` are in hindsight, one for each of its samples."""

    estimates: list[Estimate]
    route: Route
    has_arrived: bool


def are_apart(one: Endpoint, other: Endpoint) -> bool:
    return bool(haversine_m(one.lat, one.lon, other.lat, other.lon) > RIGHT_M)


def is_revision(before: Endpoint, now: Endpoint) -> bool:
    """Returns whether so much has changed that what was published should be put right."""
    return are_apart(before, now) or abs(now.confidence - before.confidence) >= LEAST_REVISION


def _retrace_leg(
    roads: RoadMap, weights: Weights | None, samples: Sequence[Sample], known: Revised, is_guided: bool
) -> Retraced:
    end = known.end.components[0]
    sure = known.end.chance_near(end.lat, end.lon)
    goals = goals_at(roads, [end[:2]], GOAL_SHARE * sure)
    start = replace(known.start, radius_m=known.leg.start.radius_m)
    destination = Destination(end.lat, end.lon, CELL_M * len(steps_of(samples))) if is_guided else None
    departure = Departure(start, goals=goals, may_search=not start.components, destination=destination)
    tracker = Tracker(roads, departure, weights=weights)
    live, belief = [tracker.update(sample) for sample in samples], tracker.belief
    away_m = haversine_m(end.lat, end.lon, *positions(roads, belief.frontier.states))
    if has_arrived := bool(belief.frontier.weights @ (away_m <= RIGHT_M) >= LEAST_ARRIVING):
        belief.weigh(sure / (1 + (away_m / ARRIVAL_M) ** 4) + (1 - sure) * LEAST_ARRIVING + 1e-9)
    else:  # the path went wrong somewhere
        belief.doubt(sure, float(np.median(away_m)), 0)
    tracker.readout.refresh()
    return Retraced(tracker.hindsight(live), ending_at(tracker.route(), end.lat, end.lon), has_arrived)


def retrace(
    roads: RoadMap,
    weights: Weights | None,
    samples: Sequence[Sample],
    legs: Sequence[Revised],
    *,
    is_guided: bool = False,
) -> list[Retraced]:
    """Follows again each of a trip's legs that has samples. Guided paths nearly always arrive, right or wrong."""
    parts = (
        ([sample for sample in samples if known.leg.from_s <= sample.time_s <= known.leg.to_s], known)
        for known in legs
    )
    return [_retrace_leg(roads, weights, own, known, is_guided) for own, known in parts if own]


def revised_estimates(
    roads: RoadMap,
    weights: Weights | None,
    samples: Sequence[Sample],
    legs: Sequence[Revised],
    own: list[Estimate],
) -> list[Estimate]:
    """Returns `own`, the trip's estimates in its own hindsight, retraced if other trips have changed its ends."""
    end = legs[-1].end.endpoint()
    if not (any(leg.has_moved for leg in legs) or is_revision(legs[-1].leg.end.endpoint(), end)):
        return own
    by_time = {each.time_s: each for leg in retrace(roads, weights, samples, legs) for each in leg.estimates}
    return [
        each
        if each.source == "gps" or each.time_s not in by_time
        else replace(by_time[each.time_s], distance_m=each.distance_m)
        for each in own
    ]
