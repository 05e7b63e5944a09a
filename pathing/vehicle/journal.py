"""The latest trips as a chain of legs, and the backward pass that lets later evidence revise their ends.

A leg is a stretch that one frontier followed. A trip has several if the power was cut, or a sighting came.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple, Self

import numpy as np

from ..base import RIGHT_M, Floats
from ..base.kernel import lib
from ..base.values import Endpoint
from ..confidence.assumed import ELSEWHERE_IS_NEAR
from ..confidence.calibration import ParkingCalibration
from ..model.mixture import LEAST_PROBABILITY, NO_ORIGIN, ROUTE_GAIN, Component, Mixture
from ..model.states import FOUND

# Evidence hardly reaches further back than a few trips.
MOST_LEGS = 10


@dataclass(frozen=True, slots=True)
class Leg:
    """One leg. `start` is the belief before it, and `end` the one after it; neither knows of anything later.

    `start_doubt` is the chance that the car is elsewhere at the end because it was at none of the starts.
    """

    trip: str
    is_first: bool
    from_s: float
    to_s: float
    start: Mixture
    end: Mixture
    start_doubt: float

    @classmethod
    def from_stored(cls, stored: list[Any]) -> Self:
        trip, is_first, from_s, to_s, start, end, start_doubt = stored
        start, end = Mixture.from_stored(start), Mixture.from_stored(end)
        return cls(trip, is_first, from_s, to_s, start, end, start_doubt)

    def stored(self) -> list[Any]:
        start, end = self.start.stored(), self.end.stored()
        return [self.trip, self.is_first, self.from_s, self.to_s, start, end, self.start_doubt]

    def end_given(self, later: Mixture) -> Mixture:
        """Returns the end, revised with the belief about the next leg's start as far as the car has stayed put."""
        stayed = [each.scaled(each.stayed) for each in later.components]
        moved = 1 - sum(each.probability for each in stayed) - later.elsewhere * later.stayed
        revised = self.end.holding([*(each.scaled(max(moved, 0)) for each in self.end.components), *stayed])
        return replace(revised, radius_m=max(self.end.radius_m, later.radius_m))

    def ending_at(self, known: Component, fitted: ParkingCalibration) -> Self:
        """Returns the leg with a known end, which nothing later can move, and with its start revised to fit."""
        end = Mixture((known,))
        return replace(self, start=self.start_given(end, fitted), end=end, start_doubt=0)

    def start_given(self, end: Mixture, fitted: ParkingCalibration) -> Mixture:
        """Returns the start, weighed by the origins of the paths to `end`. If no path got there, the prior stays."""
        lat, lon, weights = end.columns
        # A known route is no path from any start.
        own = self.end.probabilities * self.end.is_by_map
        paths = (self.end.distances_m(lat[:, None], lon[:, None]) <= RIGHT_M) * own
        elsewhere = max(1 - float(own.sum()), 0)
        credit = (weights / (paths.sum(axis=1) + ELSEWHERE_IS_NEAR * elsewhere + 1e-12)) @ paths
        start_slots = [each.origin - NO_ORIGIN for each in self.start.components]
        end_slots = [each.origin - NO_ORIGIN for each in self.end.components]
        posterior = np.bincount(end_slots or [0], credit, lib.ORIGINS + 1)
        prior = np.bincount(start_slots or [0], [*self.start.probabilities] or [0], lib.ORIGINS + 1)
        lost = (1 - credit.sum()) * (1 - min(self.start_doubt / max(elsewhere, 1e-9), 1))
        factors = posterior / (prior + 1e-12) + max(lost, 0) + posterior[0]
        factors = _with_same_mistake(self.start, factors[start_slots], fitted.same_mistake)
        return self.start.holding(map(Component.scaled, self.start.components, factors.tolist()))


def _with_same_mistake(start: Mixture, factors: Floats, chance: float) -> Floats:
    """Puts a floor under the factors: fitting the likeliest start is weak evidence, and not fitting is strong."""
    if not start.components:
        return factors
    least = chance * factors[0]
    elsewhere = max(1 - float(start.probabilities @ factors), least * start.elsewhere)
    factors = np.maximum(factors, least)
    return np.asarray(factors / (start.probabilities @ factors + elsewhere))


def without_found(end: Mixture) -> Mixture:
    """Clears the origin of found paths. That a car was lost and found on the way says nothing against its start."""
    components = (c._replace(origin=NO_ORIGIN) if c.origin == FOUND else c for c in end.components)
    return replace(end, components=tuple(components))


class Revised(NamedTuple):
    leg: Leg
    start: Mixture
    end: Mixture

    @classmethod
    def between(cls, trip: str, *ends: Endpoint) -> "Revised":
        """Returns a whole trip as one leg, of which only the start and the end are known."""
        start, end = (
            Mixture((Component(each.lat, each.lon, max(each.confidence, LEAST_PROBABILITY)),), each.radius_m)
            for each in ends
        )
        return cls(Leg(trip, True, -math.inf, math.inf, start, end, 0), start, end)

    @property
    def has_moved(self) -> bool:
        """Whether hindsight puts either of its ends somewhere else."""
        return any(
            then.distances_m(*now.components[0][:2])[0] > RIGHT_M
            for then, now in ((self.leg.start, self.start), (self.leg.end, self.end))
            if then.components and now.components
        )


def smoothed(legs: Sequence[Leg], now: Mixture, fitted: ParkingCalibration) -> dict[str, list[Revised]]:
    """Returns the revised legs of each trip that is here whole, in order. `now` is the belief after the last."""
    revised = []
    for leg in reversed(legs):
        end = leg.end_given(now)
        now = leg.start_given(end, fitted)
        revised.append(Revised(leg, now, end))
    trips = ((name, list(own)) for name, own in groupby(reversed(revised), lambda each: each.leg.trip))
    return {name: own for name, own in trips if own[0].leg.is_first}


def without_routes(belief: Mixture) -> Mixture:
    return belief.updated(np.where(belief.is_by_map, 1, 1 / ROUTE_GAIN**2))


def without_learnt_places(end: Mixture) -> Mixture:
    """Returns the ending as if no place had been learnt, so that a place is never its own proof."""
    return end.updated(np.array([1 / each.learnt_gain for each in end.components]))
