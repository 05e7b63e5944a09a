"""Remembers where each path has been, and draws a route with its landmarks from that."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..geo import Ints, signed_angle_deg
from ..roads.road_map import RoadMap
from ..values import Landmark, LandmarkKind, Route
from .heads import Heads

LANDMARK_TURN_DEG = 45
# A route keeps a point every so many cells, and the ends of every edge.
POINT_EVERY_CELLS = 3

# (earlier link or None, the cell where that one's edge was left, the cell entered, step, time).
# Paths share their common past, and a dead path's links are freed with it.
Link = tuple[Any, int, int, int, float]


class Stop(NamedTuple):
    step: int
    time_s: float


class Leg(NamedTuple):
    first_cell: int
    last_cell: int
    step: int
    time_s: float


class Trails:
    """One link for each head of the frontier, in the same order."""

    def __init__(self, roads: RoadMap, cells: Ints) -> None:
        self._roads = roads
        self._links = np.fromiter(((None, cell, cell, 0, 0.0) for cell in cells.tolist()), object)

    def follow(self, before: Heads, heads: Heads, step: int, time_s: float) -> None:
        """A head that comes from off the map continues the trail of the heaviest path."""
        rejoins = heads.origin < 0
        origin = np.where(rejoins, before.weight.argmax(), heads.origin)
        left, links = before.cell[origin], self._links[origin]
        cell_edge = self._roads.cell_edge
        new = ((cell_edge[left] != cell_edge[heads.cell]) | rejoins).nonzero()[0]
        count = len(new)
        fields = (
            links[new],
            left[new].tolist(),
            heads.cell[new].tolist(),
            [step] * count,
            [time_s] * count,
        )
        links[new] = np.fromiter(zip(*fields, strict=True), object, count)
        self._links = links

    def keep(self, heads: Ints) -> None:
        self._links = self._links[heads]

    def _legs(self, head: int, cell: int, most: float = math.inf) -> list[Leg]:
        legs: list[Leg] = []
        link: Link | None = self._links[head]
        while link is not None and len(legs) < most:
            earlier, left, entered, step, time_s = link
            legs.append(Leg(entered, max(cell, entered), step, time_s))
            link, cell = earlier, left
        return legs[::-1]

    def cells_by_step(self, head: int, cell: int, steps: int) -> Ints:
        legs = self._legs(head, cell)
        ends = [leg.step for leg in legs[1:]] + [steps + 1]
        cells = (np.linspace(*leg[:2], end - leg.step) for leg, end in zip(legs, ends, strict=True))
        return np.concatenate(list(cells)).round().astype(int)[1:]

    def route(
        self, head: int, cell: int, onward: Sequence[int], stops: Sequence[Stop], most_legs: float = math.inf
    ) -> Route:
        """The path of one head, which is in `cell`, followed by the `onward` cells."""
        roads, legs = self._roads, self._legs(head, cell, most_legs)

        def landmark(kind: LandmarkKind, cell: int, time_s: float) -> Landmark:
            lat, lon = float(roads.cell_lat[cell]), float(roads.cell_lon[cell])
            return Landmark(kind=kind, lat=lat, lon=lon, time_s=time_s)

        first, last = np.array([leg[:2] for leg in legs]).T
        angle_deg = signed_angle_deg(roads.heading_deg(first[1:]) - roads.heading_deg(last[:-1]))
        turns = (legs[index + 1] for index in np.flatnonzero(np.abs(angle_deg) > LANDMARK_TURN_DEG))
        landmarks = [landmark("turn", leg.first_cell, leg.time_s) for leg in turns]
        steps = [leg.step for leg in legs]
        for stop in stops:
            leg = legs[bisect_right(steps, stop.step) - 1]
            landmarks.append(
                landmark("stop", min(leg.first_cell + stop.step - leg.step, leg.last_cell), stop.time_s)
            )

        cells = [
            c
            for leg in legs
            for c in (*range(leg.first_cell, leg.last_cell, POINT_EVERY_CELLS), leg.last_cell)
        ]
        cells += onward
        points = zip(roads.cell_lat[cells].tolist(), roads.cell_lon[cells].tolist(), strict=True)
        return Route(points=tuple(points), landmarks=tuple(sorted(landmarks, key=lambda mark: mark.time_s)))
