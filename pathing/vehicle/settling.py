"""Gives a past trip the ends of its route, wherever that has been placed since.

What the route said of the trip at the time is taken out first. So a placing that is taken back leaves no trace.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..base import RIGHT_M, haversine_m
from ..base.values import Endpoint, Route
from ..estimate.recognition import ROUTE_RADIUS_M
from ..habits.known_routes import spots_of
from ..habits.memory import Memory, passes_of
from ..habits.passes import Pass, Spot, Spots, by_route, placed_ends
from ..model.mixture import ROUTE_GAIN, Component, Mixture
from .journal import Revised, without_routes
from .retrace import is_revision
from .witnesses import spot_of

# A route that is drawn has a point for one in so many bins.
BINS_PER_POINT = 2


def _tracked(legs: Sequence[Revised], own: Pass, before: Pass | None) -> tuple[Mixture, Mixture]:
    start, end = legs[0].start, legs[-1].end
    is_linked = before and before.number == own.previous and before.is_recognised
    return without_routes(start) if is_linked else start, without_routes(end) if own.is_recognised else end


def tracked_ends(legs: Sequence[Revised], own: Pass, before: Pass | None) -> Spots:
    start, end = map(spot_of, _tracked(legs, own, before))
    return start, end


def with_spot(belief: Mixture, spot: Spot | None) -> Mixture:
    """Returns the belief with a route's end. They may rest on the same evidence, so the surer of the two counts."""
    if not spot or spot[2] <= (near := belief.chance_near(*spot[:2])):
        return belief
    best = spot_of(belief)
    opposing = best[2] if best and haversine_m(*best[:2], *spot[:2]) > RIGHT_M else 0
    chance = spot[2] * (1 - opposing) / (1 + 1e-9 - spot[2] * opposing)
    share = max(chance - near, 0) / (1 - near)
    placed = Component(*spot[:2], share, error_m=ROUTE_RADIUS_M, learnt_gain=ROUTE_GAIN)
    return belief.holding([placed, *(each.scaled(1 - share) for each in belief.components)])


class Settling:
    def __init__(self, memories: Mapping[str, Memory]) -> None:
        passes = passes_of(memories.values())
        self._passes = {
            name: each.driven
            for name, each in memories.items()
            if each.driven and not each.driven.is_measured
        }
        self._ends, self._routes = placed_ends(passes), by_route(passes)
        self._by_number = {each.number: each for each in passes}

    def legs(self, name: str, legs: Sequence[Revised]) -> list[Revised]:
        """Returns a trip's legs, with the start of the first and the end of the last as its route places them."""
        legs = list(legs)
        if own := self._passes.get(name):
            tracked = _tracked(legs, own, self._by_number.get(own.previous or 0))
            start, end = map(with_spot, tracked, self._ends[own.number])
            legs[0] = legs[0]._replace(start=start)
            legs[-1] = legs[-1]._replace(end=end)
        return legs

    def may_move(self, name: str, *stored: Endpoint) -> bool:
        """Tells quickly whether `older_legs` may differ from a trip's stored ends. Of hundreds of trips, few do."""
        if not (own := self._passes.get(name)):
            return False
        for shown, *spots in zip(stored, own.tracked, self._ends[own.number], strict=True):
            if surest := max(filter(None, spots), key=lambda spot: spot[2], default=None):
                lat, lon, chance = surest
                if is_revision(shown, replace(shown, lat=lat, lon=lon, confidence=chance)):
                    return True
        return False

    def older_legs(self, name: str, stored: Revised) -> list[Revised]:
        """Does the same for a trip that has left the journal, by what its pass has kept of it."""
        tracked = self._passes[name].tracked
        start, end = (
            replace(shown, components=(Component(*spot[:2], max(spot[2], 1e-3)),)) if spot else shown
            for shown, spot in zip(stored[1:], tracked, strict=True)
        )
        return self.legs(name, [stored._replace(start=start, end=end)])

    def parked(self, name: str, belief: Mixture) -> Mixture:
        """Returns the belief of a car that stands where this trip ended."""
        if not (own := self._passes.get(name)):
            return belief
        return with_spot(without_routes(belief) if own.is_recognised else belief, self._ends[own.number][1])

    def route(self, name: str, ends: Revised) -> Route:
        """Returns the way of a trip's route with the trip's own times, or else a line off the map between its ends."""
        own = self._passes[name]
        passes, points = self._routes[own.route], tuple(each.components[0][:2] for each in ends[1:])
        if not len(passes[0].way) or any(
            not spot or haversine_m(*spot[:2], *point) > RIGHT_M
            for spot, point in zip(passes[0].ends, points, strict=True)
        ):
            return Route(
                points=points,
                landmarks=(),
                times_s=tuple(own.readings[[0, -1], 0].tolist()),
                off_map=((0, 1),),
            )
        spots = spots_of(passes)[
            np.interp(own.along, passes[0].along, np.arange(len(passes[0].bins))).astype(int)
        ]
        kept = np.unique(np.append(np.arange(0, len(spots), BINS_PER_POINT), len(spots) - 1))
        times_s = np.interp((kept + 1) / len(spots), own.progress, own.readings[:, 0])
        return Route(
            points=tuple(map(tuple, spots[kept, :2].tolist())), landmarks=(), times_s=tuple(times_s.tolist())
        )
