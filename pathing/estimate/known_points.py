"""Finds the likeliest point that the car knows: a spot on a known route, or a usual place."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base import RIGHT_M, Floats, Ints, haversine_m, offset_m
from ..base.geo import bearing_deg
from ..confidence.inputs import Kind, Motion
from ..filter.trip_filter import TripFilter
from ..habits.route_filter import NEAR_START_M
from ..model.parking import MOST_PLACES, visit_shares
from ..roads.fastest import FastestWays
from ..roads.layout import CELL_M
from ..sensors.fix_check import SCALE_RANGE

# The best point is one of so many heaviest. A lighter belief in known points than this is ignored.
MOST_TRIED, LEAST_RECOGNISED = 12, 0.01
# The distance driven is held against so many starts, each of at least this chance.
MOST_STARTS, LEAST_START = 2, 0.15
# A car has come directly if the straight line is this share of its way.
DIRECT_SHARE = 0.5
# After a late start or a gap, the distance driven is off by any of these shares of what the paths may have gone unseen.
UNREAD_SHARES = np.linspace(-0.5, 1, 10)


class KnownPoint(NamedTuple):
    """`state` is that of the route filter, or -1 at a usual place. `weights` begins a `RouteEvidence`."""

    state: int
    lat: float
    lon: float
    heading_deg: float
    spread_m: float
    weights: tuple[Floats, Floats, Floats, float, float]
    holds: float


class Points(NamedTuple):
    """`chance` says that a point's position is right, and `kinds` has its weight for each `Kind`."""

    states: Ints
    lat: Floats
    lon: Floats
    chance: Floats
    kinds: Floats


class KnownPoints:
    def __init__(self, belief: TripFilter) -> None:
        self._belief, start = belief, belief.start
        firsts = {each.origin: each for each in reversed(start.components)}
        starts = sorted(
            ([*each[:2], start.chance_near(*each[:2])] for each in firsts.values()), key=lambda each: -each[2]
        )
        self._starts = np.reshape([each for each in starts[:MOST_STARTS] if each[2] >= LEAST_START], (-1, 3))
        self.start_chance = min(float(self._starts[:, 2].sum()), 1)
        places = belief.departure.places
        rows = zip(places, visit_shares(places, belief.calibration.parking), strict=True)
        table = np.reshape([(*each[:2], each.credibility, share) for each, share in rows], (-1, 4))
        # The length of a round trip says nothing of it.
        table = table[(self._from_starts_m(*table[:, :2].T)[:1] > RIGHT_M).all(axis=0)]
        self._places = table[np.argsort(-table[:, 3], kind="stable")[:MOST_PLACES]]
        self._known: dict[Motion, tuple[tuple[int, int], KnownPoint | None]] = {}

    def best(self, motion: Motion) -> KnownPoint | None:
        """Returns None if no placed point has any weight to speak of. A moving car's changes once in each bin."""
        belief = self._belief
        now = belief.routes.changes if belief.routes else 0, belief.steps_driven * (motion > Motion.MOVING)
        if motion not in self._known or self._known[motion][0] != now:
            found = [*self._on_routes(motion), *self._at_places(motion)]
            points = Points(*map(np.concatenate, zip(*found, strict=True))) if found else None
            self._known[motion] = now, points and self._densest(points, motion)
        return self._known[motion][1]

    @property
    def _driven_m(self) -> float:
        """It counts whole steps, so that the answer does not depend on when in a step it is asked for."""
        return self._belief.odometer.distance_m - self._belief.odometer.into_step_m

    def _from_starts_m(self, lat: Floats, lon: Floats) -> Floats:
        return haversine_m(self._starts[:, :1], self._starts[:, 1:2], lat, lon)

    @cached_property
    def _fastest_m(self) -> Floats:
        """The length of the fastest way from each start to each place."""
        places = self._places.tolist()
        lengths_m = [
            FastestWays(self._belief.roads, *each[:2]).lengths_m(places)
            for each in self._starts.tolist()
            if places
        ]
        return np.reshape(lengths_m, (len(self._starts), len(places)))

    def _length_odds(self) -> Floats:
        """Returns for each place how much the distance driven speaks for having gone there by the fastest way."""
        belief = self._belief
        unread_m = max(CELL_M * belief.steps_driven - self._driven_m, 0)
        driven_m = (self._driven_m + unread_m * UNREAD_SHARES).clip(min=0)[:, None, None]
        return np.asarray(
            self._starts[:, 2] @ belief.calibration.routes.length_odds(driven_m, self._fastest_m).mean(axis=0)
        )

    def _on_routes(self, motion: Motion) -> list[Points]:
        if not (route_filter := self._belief.routes):
            return []
        routes, (states, whole, joined) = route_filter.routes, route_filter.likely_states()
        lat, lon, chance, at_end = (
            each[states] for each in (routes.lat, routes.lon, routes.chance, routes.arrival)
        )
        away_m, start_chances = self._from_starts_m(lat, lon), self._starts[:, 2]
        in_reach = away_m <= SCALE_RANGE[1] * CELL_M * self._belief.steps_driven + RIGHT_M
        # Where a point may lie anywhere, its distance says nothing.
        directly = chance * (start_chances @ (in_reach & (away_m >= DIRECT_SHARE * self._driven_m)))
        possibly = np.maximum(1 - chance * (start_chances @ ~in_reach), directly)
        kinds = np.zeros((len(states), len(Kind)))
        kinds[:, Kind.ON_ROUTE], kinds[:, Kind.AT_END] = whole * (1 - at_end), whole * at_end
        kinds[:, Kind.JOINED_DIRECTLY] = joined * (1 - at_end) * directly
        kinds[:, Kind.JOINED] = joined * (1 - at_end) * (possibly - directly)
        kinds[:, Kind.JOINED_TO_END] = joined * at_end * possibly
        if motion > Motion.MOVING and at_end.any():
            is_there = haversine_m(self._places[:, :1], self._places[:, 1:2], lat, lon) <= RIGHT_M
            odds = (is_there * self._length_odds()[:, None]).max(axis=0, initial=0)
            kinds[:, Kind.JOINED_TO_END_DIRECTLY] = joined * at_end * chance * odds
        return [Points(states, lat, lon, chance, kinds)]

    def _at_places(self, motion: Motion) -> list[Points]:
        if motion is Motion.MOVING or not len(self._places) or self._driven_m < RIGHT_M:
            return []
        lat, lon, credibility, shares = self._places.T
        kinds = np.zeros((len(shares), len(Kind)))
        kinds[:, Kind.AT_PLACE] = self._new_weight() * shares * self._length_odds()
        return [Points(np.full(len(shares), -1), lat, lon, credibility, kinds)]

    def _new_weight(self) -> float:
        if not (route_filter := self._belief.routes):
            return 1.0
        _, whole, joined = route_filter.likely_states()
        return max(1 - float(whole.sum() + joined.sum()), 0)

    def _densest(self, points: Points, motion: Motion) -> KnownPoint | None:
        states, lat, lon, chance, kinds = points
        weights, new = kinds @ np.exp(self._belief.calibration.routes.gains[motion]), self._new_weight()
        placed = weights * chance
        if placed.sum() <= LEAST_RECOGNISED * (weights.sum() + new):
            return None
        tried = np.argsort(-placed, kind="stable")[: min(MOST_TRIED, np.count_nonzero(placed))]
        east, north = offset_m(lat[tried, None], lon[tried, None], lat, lon)
        squares_m = east**2 + north**2
        best = int((1 / (1 + squares_m / NEAR_START_M**2) @ placed).argmax())
        at, is_near, heading_deg, passes = int(tried[best]), squares_m[best] <= RIGHT_M**2, 0.0, 0.0
        if self._belief.routes and (state := int(states[at])) >= 0:
            routes = self._belief.routes.routes
            ahead, passes = state + min(int(routes.left[state]), 1), float(routes.passes[routes.run[state]])
            heading_deg = float(bearing_deg(lat[at], lon[at], routes.lat[ahead], routes.lon[ahead]))
        return KnownPoint(
            int(states[at]),
            float(lat[at]),
            float(lon[at]),
            heading_deg,
            math.sqrt(np.average(squares_m[best], weights=placed * is_near)),
            (kinds.sum(axis=0), is_near @ kinds, (is_near * chance) @ kinds, new, passes),
            float(is_near @ placed / (is_near @ weights)),
        )
