"""The inputs of the calibrations, which describe the paths. Each term is of about unit size."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ..base import RIGHT_M, Bools, Floats, Ints
from ..roads.context import surroundings
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap
from .assumed import START_ERROR_M

RECENT_STEPS, TRIP_STEPS, MEMORY_STEPS = 60, 400, 250
MOTORWAY_KMH = 85.0
SHORTFALL_FORGIVEN = 0.01
# Hindsight asks whether the live estimate came to agree with the path within so many steps.
LATER_STEPS = (40, 200, 600)
# The doubt's correction sets in over so many steps, since the odds are right while there is no evidence.
ONSET_STEPS = 40
MOST_LOG_ODDS = 7.0
LIVE_TERM_COUNT, HINDSIGHT_TERM_COUNT, DOUBT_TERM_COUNT = 22, 31, 11
WAY_TERM_COUNT, MATCH_TERM_COUNT, RECOGNITION_FACTORS = 7, 5, 6


@dataclass(slots=True)
class Diagnostics:
    """How the paths as a whole have fared since the start or the latest fix. Their weights cannot show that.

    `reach_m` bounds how far the car is from there. A step's fit is the log of how much better than usual the paths
    explained its speeds, and `shortfall` is the cumulative sum (CUSUM) of poor fits.
    """

    reach_m: float
    pace_kmh: float = 0.0
    speed_kmh: float = 0.0
    steps: int = 0
    motorway_steps: int = 0
    recent_fit: float = 0.0
    trip_fit: float = 0.0
    total_fit: float = 0.0
    shortfall: float = 0.0

    def note_step(self, fit: float, speed_kmh: float) -> None:
        self.reach_m += CELL_M
        self.speed_kmh = speed_kmh
        self.pace_kmh += (speed_kmh - self.pace_kmh) / TRIP_STEPS
        self.steps += 1
        self.motorway_steps += speed_kmh > MOTORWAY_KMH
        self.recent_fit += (fit - self.recent_fit) / RECENT_STEPS
        self.trip_fit += (fit - self.trip_fit) / TRIP_STEPS
        self.total_fit += fit
        self.shortfall = max(self.shortfall - fit - SHORTFALL_FORGIVEN, 0)

    def after_fix(self) -> "Diagnostics":
        return Diagnostics(START_ERROR_M, self.pace_kmh, self.speed_kmh)


class LiveTerms:
    """Works out the terms of the live calibration, and keeps the running means among them."""

    def __init__(self, roads: RoadMap, diagnostics: Diagnostics) -> None:
        self._roads, self._diagnostics, self._steps = roads, diagnostics, 0
        self._means, self._least_sure = np.zeros(6), 1.0

    def of(
        self, now: Diagnostics, weights: Floats, cell: int, *, sure: float, on_road: float, detour: float
    ) -> Floats:
        """Returns the terms, given the best path's cell and the weight near it, on roads, and on detours."""
        if now is not self._diagnostics:  # a fix has settled the past
            self._diagnostics, self._steps, self._least_sure = now, 0, 1.0
        density, signs = self._means[4:].tolist()
        if cell >= 0 and self._roads.has_context:
            junctions, signs = surroundings(self._roads, cell)
            density = junctions / 3
        off_map, shortfall = math.sqrt(max(1 - on_road, 0)), math.log1p(now.shortfall)
        latest = np.array([sure, off_map, detour, shortfall, density, signs])
        share = min((now.steps - self._steps + 1e-9) / min(now.steps + 1e-9, MEMORY_STEPS), 1)
        self._means += share * (latest - self._means)
        self._least_sure = min(sure, self._least_sure + (now.steps - self._steps) / (2 * MEMORY_STEPS))
        self._steps = now.steps
        terms = [
            self._least_sure,
            math.tanh(now.total_fit / 15),
            math.tanh(now.recent_fit * 10),
            math.tanh(now.trip_fit * 20),
            math.log(now.reach_m / (4 * RIGHT_M)) / 2,
            math.log1p(now.motorway_steps / 100) / 2,
            now.pace_kmh / 50,
            now.speed_kmh / 50,
            -float(weights @ np.log(weights)) / 3,
            self._roads.has_context,
        ]
        return np.concatenate([latest, self._means, terms])


def hindsight_terms(live_terms: Floats, agrees: Bools) -> Floats:
    """Returns a row for each step of a path, given the live terms there and whether the live estimate was near."""
    steps, sure = np.arange(len(agrees)), live_terms[:, 0]
    sums = np.zeros((len(steps) + 1, 2))
    sums[1:] = np.column_stack([sure * agrees, sure * ~agrees]).cumsum(axis=0)
    ends = [np.minimum(steps + later, len(steps)) for later in LATER_STEPS]
    return np.column_stack(
        [
            live_terms[np.minimum(steps + LATER_STEPS[0], steps[-1])],
            *(2 * (sums[end] - sums[:-1]) / (end - steps)[:, None] for end in ends),
            np.maximum.accumulate((sure * agrees)[::-1])[::-1],
            np.full(len(steps), sure[-1]),
            np.exp((steps - steps[-1]) / LATER_STEPS[1]),
        ]
    )


def way_terms(confidence: Floats, agrees: Bools, detour: float, from_end_m: Floats) -> Floats:
    """Returns a row for each bin of a route that was retraced between its two ends.

    `confidence` is the retraced path's, or 0 if none arrived. `agrees` says where it lies along the fastest way, and
    `detour` is the length driven over that way's.
    """
    has_arrived, misfit = confidence > 0, min(abs(math.log(detour)), 0.5) * 5
    terms = (
        1,
        has_arrived,
        confidence,
        confidence.mean(),
        has_arrived & agrees,
        misfit,
        np.exp(-from_end_m / 500),
    )
    return np.column_stack(np.broadcast_arrays(*terms))


def match_terms(whole: Floats, joined: Floats, new: float, route_bins: Ints, trip_bins: int) -> Floats:
    """Returns a row for each route that a finished trip may have driven.

    `whole` and `joined` are the route filter's weights at that route's end, and `new` is that of a new way. A jam
    makes a pass look as if it had left its route and come back.
    """
    log_whole, log_either = (np.log(each / (new + 1e-9) + 1e-9) for each in (whole, whole + joined))
    misfit = np.abs(route_bins - trip_bins) / (10 + 0.03 * trip_bins)
    terms = (
        1,
        3 * np.tanh(log_whole / 9),
        log_either.clip(-6, 12) / 3,
        misfit.clip(max=6),
        math.log(trip_bins / 150),
    )
    return np.column_stack(np.broadcast_arrays(*terms))


class Motion(IntEnum):
    MOVING, STANDING, PARKED = range(3)


class Kind(IntEnum):
    """The ways in which a car can be at a point that it knows. Each is weighed by a fitted gain."""

    # It has kept to a route from its start, and is on the way or at its end.
    ON_ROUTE, AT_END = 0, 1
    # It has joined a route. It has come there more or less directly from its start, or else any other way.
    JOINED_DIRECTLY, JOINED = 2, 3
    # It has joined a route and reached its end, after about the length of the fastest way, or after any other.
    JOINED_TO_END_DIRECTLY, JOINED_TO_END = 4, 5
    # It is at a usual place, and only the length of the fastest way there says so.
    AT_PLACE = 6


class RouteEvidence(NamedTuple):
    """What speaks for the likeliest known point. For fitting, each field may have one more axis in front.

    The first three have a weight for each `Kind`: of all points, of those near the likeliest, and of those times the
    chance that their position is right. `new` is the weight of a way not driven before, and `passes` counts those
    of the likeliest point's route. The map's position has `confidence`, and `is_apart` says that it is another.
    """

    total: Floats
    near: Floats
    placed: Floats
    new: Any
    passes: Any
    motion: Any
    start_chance: Any
    confidence: Any
    is_apart: Any


class ElsewhereOdds(NamedTuple):
    """The filter's own odds that no path follows the car, which it has weighed for so many `steps`.

    `start_chance` is how likely the best path's start was. It is None for a path that the search or GPS found.
    """

    log_odds: float
    steps: int
    is_searching: bool
    start_chance: float | None
    familiar_share: float


def doubt_terms(odds: ElsewhereOdds, now: Diagnostics, confidence: float) -> Floats:
    """Returns the log odds, and then what corrects them. `confidence` holds if the car is not elsewhere."""
    terms = [
        1,
        min(max(odds.log_odds, -MOST_LOG_ODDS), MOST_LOG_ODDS) / 3,
        odds.start_chance is None,
        odds.is_searching,
        0 if odds.start_chance is None else math.log(max(1 - odds.start_chance, 0) + 0.02) / 2,
        math.tanh(now.total_fit / 15),
        math.tanh(now.trip_fit * 20),
        math.tanh(now.recent_fit * 10),
        2 * confidence - 1,
        math.log1p(min(odds.steps, 1500) / 200),
        odds.familiar_share,
    ]
    return np.append(odds.log_odds, -math.expm1(-odds.steps / ONSET_STEPS) * np.array(terms))
