"""A car's known routes, forwards and backwards, as one row of states for the route filter."""

import math
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from ..base import RIGHT_M, Floats, Ints, haversine_m
from ..base.layers import run_layers
from ..model.route_model import (
    BIN_M,
    DESCRIPTION_SIZE,
    EXIT_BINS,
    MOST_PASSES,
    SLACK_BINS,
    RouteModel,
    key_features,
    padded,
)
from ..roads.mapfile import Arrays
from .passes import End, Pass, by_route

# The routes that were driven most and latest are kept, up to so many states. That is about 480 km in each direction.
MOST_STATES = 40_000
# A pass counts half as much for that once so many trips have followed it.
HALF_LIFE_TRIPS = 100
# So near to an end, a position is right if that end is.
NEAR_END_M = 180.0
ARRIVAL_BINS = 3


def _aligned(first: Pass, other: Pass) -> Ints:
    """Returns the other pass's bin for each of the first's."""
    return np.interp(first.along, other.along, np.arange(len(other.bins))).round().astype(int)


def _aligned_bins(passes: Sequence[Pass]) -> Floats:
    """Returns the bins of the pass that stands for the route, and beside each those of the latest passes."""
    first, latest = passes[0], sorted(passes[1:], key=lambda each: -each.number)[: MOST_PASSES - 1]
    return np.array([first.bins, *(each.bins[_aligned(first, each)] for each in latest)])


def _agreed_way(passes: Sequence[Pass]) -> Floats:
    """Returns the way that the others agree with most. The map errs alike on each, so their chances are averaged."""
    ways = np.array([each.way[_aligned(passes[0], each)] for each in passes if len(each.way)], float)
    if not len(ways):
        return np.zeros((len(passes[0].bins), 3))
    lat, lon, chance = np.moveaxis(ways, 2, 0)
    apart_m = haversine_m(lat[:, None], lon[:, None], lat, lon)
    best = (chance / (1 + (apart_m / NEAR_END_M) ** 2)).sum(axis=(1, 2)).argmax()
    support = (chance**2 * (apart_m[best] <= RIGHT_M)).sum(axis=0) / (chance.sum(axis=0) + 1e-9)
    return np.column_stack([lat[best], lon[best], support])


def spots_of(passes: Sequence[Pass]) -> Floats:
    """Returns for each bin of a route a position, and the chance that it is right."""
    first = passes[0]
    count, spots = len(first.bins), first.way.astype(float) if first.has_gps else _agreed_way(passes)
    if not first.has_gps:
        spots[:, 2] *= math.prod(each[2] if each else 0 for each in first.ends)
    for end, left_m in zip(
        first.ends, (BIN_M * np.arange(1, count + 1), BIN_M * np.arange(count)[::-1]), strict=True
    ):
        if end:
            # The car cannot be further from an end than it has driven.
            away_m = haversine_m(*end[:2], *spots[:, :2].T)
            is_near = (left_m <= NEAR_END_M) & (end[2] > spots[:, 2])
            part = np.where(spots[:, 2] > 0, np.minimum(left_m / (away_m + 1e-9), 1), 0)[is_near, None]
            spots[is_near, :2] = end[:2] + part * (spots[is_near, :2] - end[:2])
            spots[is_near, 2] = end[2]
    return spots


class KnownRoutes:
    """Each route has a run of states for each direction. `first` has where each run begins, and `numbers` its route."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays
        self.keys: Floats = arrays["route_keys"]
        self.lat, self.lon, self.chance = arrays["route_spots"]
        self.first: Ints = arrays["route_first"]
        self.passes: Floats = arrays["route_passes"]
        self.numbers: list[int] = arrays["route_numbers"].tolist()
        self.run = np.arange(len(self.numbers)).repeat(np.diff(self.first))
        self.into, self.left = (
            np.arange(len(self.run)) - self.first[self.run],
            self.first[self.run + 1] - np.arange(len(self.run)) - 1,
        )
        self.is_state = (self.left >= EXIT_BINS).astype("f4")
        self.exits = np.flatnonzero(self.left < EXIT_BINS)
        # How well each state suits the end of a trip. One that has not reached the route's last bin suits it less.
        self.arrival = np.exp(
            -((np.maximum(self.left - EXIT_BINS - SLACK_BINS, 0) / ARRIVAL_BINS) ** 2)
        ).astype("f4")
        self.is_at_end = self.left < EXIT_BINS + 2 * SLACK_BINS

    @classmethod
    def of(cls, passes: Iterable[Pass], model: RouteModel) -> Self:
        def use(own: Sequence[Pass]) -> float:
            return sum(2 ** ((each.number - latest) / HALF_LIFE_TRIPS) for each in own)

        routes = by_route(passes).values()
        latest = max((each.number for own in routes for each in own), default=0)
        keys, spots, first, kept = [np.empty((0, DESCRIPTION_SIZE))], [np.empty((0, 3))], [0], []
        for own in sorted(routes, key=use, reverse=True):
            states, placed = padded(len(own[0].bins)), spots_of(own)
            for is_backwards in (False, True) * (first[-1] + 2 * len(states) <= MOST_STATES):
                keys.append(
                    run_layers(model.key, key_features(_aligned_bins(own), is_backwards=is_backwards))[states]
                )
                spots.append(placed[:: -1 if is_backwards else 1][states])
                first.append(first[-1] + len(states))
                kept.append(own)
        return cls(
            {
                "route_keys": np.concatenate(keys, dtype="f4"),
                "route_spots": np.concatenate(spots).T.astype("f4", order="C"),
                "route_first": np.array(first),
                "route_passes": np.array(list(map(len, kept)), "f4"),
                "route_numbers": np.array([own[0].route for own in kept], int),
            }
        )

    def end_of(self, run: int) -> End:
        """Returns the end of its route at which a run of states arrives."""
        return self.numbers[run], 1 - run % 2
