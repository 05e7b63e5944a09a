"""The likeliest path to a head as a timed line, revised with all that came later, and its landmarks."""

from typing import Self

import numpy as np

from ..base import RIGHT_M, Bools, Floats, Ints, ground_length_m, haversine_m, signed_angle_deg
from ..base.kernel import lib
from ..base.values import Landmark, LandmarkKind, Route
from ..filter.trip_filter import TripFilter
from ..model.states import FOUND, cells_of, headings_deg, origins_of, positions
from ..roads.layout import CELL_M
from .readout import Readout

LANDMARK_TURN_DEG = 45
# A path that moves further than this in one step was put right by GPS, and followed no road.
JUMP_M = 6 * CELL_M
# A route has a point wherever the road has turned by this much, and at least every so many steps. A long route
# gets coarser, to keep within so many points.
POINT_EVERY_DEG, POINT_EVERY_STEPS, MOST_POINTS = 3.0, 16, 1500


class Path:
    """The path to a head. Each step up to the car's has a position, a heading, and a cell or -1 off the roads.

    With `most_steps`, it begins at the step `first`. `unfollowed` has the steps at which no path was with the car.
    """

    def __init__(self, belief: TripFilter, head: int, most_steps: int | None = None) -> None:
        self._belief, history = belief, belief.history
        past = history.path(head, most_steps)
        states = self.states = np.concatenate([past, belief.way_on(head, belief.steps_held)[1:]])
        self.first = history.steps + 1 - len(past)
        self.cells, self.heading_deg = cells_of(states), headings_deg(belief.roads, states)
        self.lat, self.lon = positions(belief.roads, states)
        self.unfollowed = self._unfollowed()
        if self.unfollowed:
            self.cells[self.unfollowed] = -1
            self._interpolate_between(np.delete(np.arange(len(states)), self.unfollowed))
        if (states & lib.IS_OFF_MAP).any():
            self._join_squares()
        self.time_s = np.array(history.time_s[self.first : self.first + len(states)] or [0.0])

    @classmethod
    def best(cls, readout: Readout) -> Self:
        return cls(readout.belief, readout.best.head)

    @classmethod
    def to(cls, readout: Readout, lat: float, lon: float) -> Self:
        """Returns the best path that ends near a place, or the best of all if none does."""
        belief, best = readout.belief, readout.best
        is_near = haversine_m(lat, lon, *positions(belief.roads, belief.frontier.states)) <= RIGHT_M / 2
        if is_near[best.head] or not is_near.any():
            return cls.best(readout)
        return cls(belief, best.plane.densest(best.plane.weights * is_near))

    def _unfollowed(self) -> range:
        """Returns the steps between losing the car and finding this path, whose past there is another path's."""
        origins = origins_of(self.states)
        if origins[-1] != FOUND:
            return range(0)
        is_break = (origins[:-1] != FOUND) | (ground_length_m(self.lat, self.lon) > RIGHT_M)
        since = self._belief.elsewhere.since_step
        first = max(since + bool(since) - self.first, 0)
        return range(first, int(np.flatnonzero(is_break).max(initial=-1)) + 1)

    def _interpolate_between(self, known: Ints) -> None:
        self.lat, self.lon = self.at(np.arange(len(self.lat)), known)

    def _join_squares(self) -> None:
        """Draws the path evenly through the middles of the off-map squares, between which it would otherwise hop."""
        moves = np.flatnonzero((np.diff(self.lat) != 0) | (np.diff(self.lon) != 0)) + 1
        middles = (np.append(0, moves) + np.append(moves, len(self.lat)) - 1) // 2
        self._interpolate_between(np.union1d(middles, np.flatnonzero(self.cells >= 0)))

    def at(self, steps: Floats | Ints, known: Ints | None = None) -> tuple[Floats, Floats]:
        """Returns the positions at these steps, which may be fractional, interpolated between the `known` ones."""
        known = np.arange(len(self.lat)) if known is None else known
        east = np.interp(steps, known, signed_angle_deg(self.lon[known] - self.lon[0]))
        return np.interp(steps, known, self.lat[known]), signed_angle_deg(self.lon[0] + east)

    def steps_at(self, time_s: Floats) -> Ints:
        return np.interp(time_s, self.time_s, np.arange(len(self.time_s))).round().astype(int)

    def route(self, *, with_landmarks: bool = True) -> Route:
        is_jump = ground_length_m(self.lat, self.lon) > JUMP_M
        is_off = (np.minimum(self.cells[1:], self.cells[:-1]) < 0) | is_jump
        borders = np.flatnonzero(np.diff(is_off, prepend=False, append=False))
        turned_deg = np.abs(signed_angle_deg(np.diff(self.heading_deg)))
        points_per_step = turned_deg / POINT_EVERY_DEG + np.where(is_off, 1 / 3, 1 / POINT_EVERY_STEPS)
        measure = points_per_step.clip(max=1).cumsum()
        marks = np.diff(measure // max(1, 2 * measure[-1:].sum() / MOST_POINTS), prepend=0) > 0
        # A corner lies between two steps, so it needs both.
        ends = np.flatnonzero(marks) + 1, np.flatnonzero(marks & (turned_deg > 4 * POINT_EVERY_DEG))
        kept = np.unique(np.concatenate([[0, len(is_off)], borders, *ends]))
        off_map = kept.searchsorted(borders).reshape(-1, 2).tolist()
        return Route(
            points=tuple(zip(self.lat[kept].tolist(), self.lon[kept].tolist(), strict=True)),
            landmarks=self._landmarks(turned_deg, is_off) if with_landmarks else (),
            times_s=tuple(self.time_s[kept].tolist()),
            off_map=tuple((first, last) for first, last in off_map),
        )

    def _landmarks(self, turned_deg: Floats, is_off: Bools) -> tuple[Landmark, ...]:
        def landmark(kind: LandmarkKind, step: int, time_s: float) -> Landmark:
            return Landmark(kind=kind, lat=float(self.lat[step]), lon=float(self.lon[step]), time_s=time_s)

        turns = np.flatnonzero((turned_deg > LANDMARK_TURN_DEG) & ~is_off) + 1
        landmarks = [landmark("turn", step, float(self.time_s[step])) for step in turns.tolist()]
        stops = [stop for stop in self._belief.stops if stop.step not in self.unfollowed]
        landmarks += [landmark("stop", *stop) for stop in stops]
        return tuple(sorted(landmarks, key=lambda mark: mark.time_s))


def joined(earlier: Route | None, later: Route) -> Route:
    """Joins two parts of one trip's route. The first release stored no times, and then the whole has none."""
    if earlier is None:
        return later
    count, has_jump = len(earlier.points), haversine_m(*earlier.points[-1], *later.points[0]) > JUMP_M
    off_map = ((-1, 0),) * bool(has_jump) + later.off_map
    return Route(
        points=earlier.points + later.points,
        landmarks=earlier.landmarks + later.landmarks,
        times_s=earlier.times_s and earlier.times_s + later.times_s,
        off_map=earlier.off_map + tuple((count + first, count + last) for first, last in off_map),
    )


def ending_at(route: Route, lat: float, lon: float) -> Route:
    """Extends a route, off the map, to where the car is known to have stopped, if it ends far from there."""
    if haversine_m(*route.points[-1], lat, lon) <= RIGHT_M:
        return route
    return joined(route, Route(points=((lat, lon),), landmarks=(), times_s=route.times_s[-1:]))
