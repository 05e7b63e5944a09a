"""A car's known routes, forwards and backwards, as one row of states for the route filter."""

import math
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from ..base import Floats, Ints, haversine_m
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


def _aligned_bins(passes: Sequence[Pass]) -> Floats:
    """Returns the bins of the pass that stands for the route, and beside each those of the latest passes."""
    first = passes[0]
    chosen = [first, *sorted(passes[1:], key=lambda each: -each.number)[: MOST_PASSES - 1]]
    rows = (
        np.interp(first.along, each.along, np.arange(len(each.bins))).round().astype(int) for each in chosen
    )
    return np.array([each.bins[row] for each, row in zip(chosen, rows, strict=True)])


def _spots(first: Pass) -> Floats:
    """Returns for each bin a position and the chance that it is right."""
    count = len(first.bins)
    spots = first.way.astype(float) if len(first.way) else np.zeros((count, 3))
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
            states, placed = padded(len(own[0].bins)), _spots(own[0])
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
