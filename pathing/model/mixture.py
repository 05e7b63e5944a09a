"""The belief about where the car is between trips: weighted positions, and the chance that it is at none of them.

It holds positions and no part of a map, so it outlives any map.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ..base import RIGHT_M, Bools, Floats, haversine_m
from ..base.values import Endpoint, Start, Whereabouts
from ..confidence.assumed import START_ERROR_M
from ..confidence.distribution import ErrorDistribution
from ..confidence.error import AmongPlaces, Doubt, position_error

MOST_COMPONENTS, LEAST_PROBABILITY = 40, 2e-5
NO_ORIGIN = -1
# This learnt gain marks a place that a known route gave, since all of its weight is owed to learning.
ROUTE_GAIN = 1e4


class Component(NamedTuple):
    """One place where the car may be.

    `origin` groups the starts of a trip that lie together; in its ending, it tells which group a path came from.
    `stayed` is the chance that a car which is here has been here since the trip before.
    `learnt_gain` is the factor by which places that were only learnt have raised the probability.
    """

    lat: float
    lon: float
    probability: float = 1.0
    heading_deg: float | None = None
    error_m: float = START_ERROR_M
    origin: int = NO_ORIGIN
    stayed: float = 1.0
    learnt_gain: float = 1.0

    @classmethod
    def at(cls, start: Start) -> Self:
        return cls(start.lat, start.lon, start.probability, start.heading_deg)

    def start(self) -> Start:
        return Start(self.lat, self.lon, self.heading_deg, probability=self.probability)

    def scaled(self, factor: float) -> Self:
        return self._replace(probability=self.probability * factor)

    def rounded(self) -> "Component":
        """Returns it rounded, so that its stored form is short and reads back the same."""
        lat, lon, probability, heading_deg, error_m, origin, stayed, learnt_gain = self
        return Component(
            *(round(lat, 6), round(lon, 6), round(probability, 6), heading_deg and round(heading_deg)),
            *(round(error_m), origin, round(stayed, 3), round(learnt_gain, 2)),
        )


@dataclass(frozen=True)
class Mixture:
    """The places where the car may be, the best first. With none, nothing is known.

    A car that is elsewhere is within `radius_m` of the first, and has stayed there with the chance `stayed`.
    """

    components: tuple[Component, ...] = ()
    radius_m: float = 0.0
    stayed: float = 1.0

    @classmethod
    def at(cls, start: Start) -> Self:
        return cls((Component.at(start),))

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> Self:
        components = tuple(Component(*each) for each in stored["components"])
        return cls(components, stored["radius_m"], stored["stayed"])

    def stored(self) -> dict[str, Any]:
        components = list(map(list, self.components))
        return {"components": components, "radius_m": self.radius_m, "stayed": self.stayed}

    def whereabouts(self) -> Whereabouts:
        return Whereabouts(tuple(each.start() for each in self.components), radius_m=self.radius_m)

    @cached_property
    def columns(self) -> Floats:
        """The components as three rows: latitudes, longitudes and probabilities."""
        return np.array([each[:3] for each in self.components], float).reshape(-1, 3).T

    @property
    def probabilities(self) -> Floats:
        return np.asarray(self.columns[2])

    @property
    def is_by_map(self) -> Bools:
        """Tells for each component that it does not come from a known route."""
        return np.array([each.learnt_gain < ROUTE_GAIN for each in self.components], bool)

    @property
    def elsewhere(self) -> float:
        return max(1 - float(self.probabilities.sum()), 0)

    def distances_m(self, lat: float | Floats, lon: float | Floats) -> Floats:
        return haversine_m(lat, lon, self.columns[0], self.columns[1])

    def chance_near(self, lat: float, lon: float) -> float:
        return min(float(self.probabilities @ (self.distances_m(lat, lon) <= RIGHT_M)), 1)

    def error(self) -> ErrorDistribution:
        """Returns the error of taking the first component for the car's place."""
        best = self.components[0]
        places = AmongPlaces(self.distances_m(best.lat, best.lon), self.probabilities, best.error_m)
        return position_error(places, Doubt(self.elsewhere, self.radius_m))

    def endpoint(self) -> Endpoint:
        best, error = self.components[0], self.error()
        return Endpoint(lat=best.lat, lon=best.lon, radius_m=error.radius_m, confidence=error.confidence)

    def holding(self, components: Iterable[Component]) -> Self:
        """Returns a copy with the heaviest of these components. The one with the most weight around it is first."""
        kept = sorted(components, key=lambda each: -each.probability)[:MOST_COMPONENTS]
        kept = kept[:1] + [each for each in kept[1:] if each.probability >= LEAST_PROBABILITY]
        mixture = replace(self, components=tuple(each.rounded() for each in kept))
        if len(kept) < 2:
            return mixture
        lat, lon, weight = mixture.columns
        best = int(((mixture.distances_m(lat[:, None], lon[:, None]) <= RIGHT_M) @ weight + weight).argmax())
        components = mixture.components
        return replace(self, components=(components[best], *components[:best], *components[best + 1 :]))

    def updated(self, likelihoods: Floats) -> Self:
        """Returns the posterior, given each component's likelihood relative to that of being elsewhere."""
        factors = likelihoods / (self.probabilities @ likelihoods + self.elsewhere)
        return self.holding(map(Component.scaled, self.components, factors.tolist()))
