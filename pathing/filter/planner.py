"""Keeps the priors of a trip. Each likely origin has a route prior, which is planned again when it no longer suits."""

from collections.abc import Callable

import numpy as np

from ..base import Floats, haversine_m
from ..base.kernel import Struct, ffi, lib
from ..model.frontier import Frontier, priors_of
from ..model.habit_prior import HabitPrior
from ..model.route_prior import Goals, RoutePrior
from ..model.states import cells_of, is_on_detour, origins_of, positions

# Near its horizon a prior has too few destinations left to mean anything.
USABLE_HORIZON = 0.65
# Only so many origins have a route prior, and each with this share of the weight at least.
MOST_PLANS, LEAST_PLANNED_SHARE = 4, 0.01
GATHERED_SHARE, GATHERED_M = 0.9, 1000.0


class Planner:
    """Holds `priors` for the kernel. Until an origin is planned, only the turn prior and the habits guide its paths."""

    def __init__(
        self, frontier: Frontier, habits: HabitPrior | None, goals_of: Callable[[int], Goals | None]
    ) -> None:
        self.routes: dict[int, RoutePrior] = {}
        self._frontier, self._habits, self._goals_of = frontier, habits, goals_of
        self._unplanned = priors_of(None, habits)
        self.priors = ffi.new("Priors[]", [self._unplanned.c[0]] * lib.ORIGINS)
        self._planned: dict[int, Struct] = {}

    @property
    def detour_share(self) -> float:
        return float(self._frontier.weights @ is_on_detour(self._frontier.states))

    @property
    def origin_shares(self) -> Floats:
        frontier = self._frontier
        return np.asarray(np.bincount(origins_of(frontier.states), frontier.weights, lib.ORIGINS), float)

    def likely_origins(self) -> list[int]:
        """Returns the origins that are heavy enough for a route prior, and drops the plans of those that have faded."""
        shares = self.origin_shares
        heaviest = np.argsort(-shares, kind="stable")[:MOST_PLANS].tolist()
        for origin in [each for each in self.routes if each not in heaviest or not shares[each]]:
            self.drop(origin)
        return [origin for origin in heaviest if shares[origin] >= LEAST_PLANNED_SHARE]

    def is_outrun(self, origin: int) -> bool:
        if (route := self.routes.get(origin)) is None:
            return True
        frontier = self._frontier
        cells, weights = cells_of(frontier.states), self._weights_of(origin)
        is_beyond = route.time_s(frontier.roads.cell_edge[cells]) >= USABLE_HORIZON * route.horizon_s
        return bool(weights @ ((cells >= 0) & is_beyond) > weights.sum() / 2)

    def is_scattered(self, origin: int) -> bool:
        """Returns whether an origin's paths are too far apart for one route prior, which would split them further."""
        frontier, weights = self._frontier, self._weights_of(origin)
        lat, lon = positions(frontier.roads, frontier.states)
        is_near = haversine_m(lat[weights.argmax()], lon[weights.argmax()], lat, lon) <= GATHERED_M
        return bool(weights @ is_near < GATHERED_SHARE * weights.sum())

    def plan_from_here(self, origin: int) -> None:
        frontier = self._frontier
        cells = cells_of(frontier.states)
        if len(own := np.flatnonzero((cells >= 0) & (origins_of(frontier.states) == origin))):
            route = RoutePrior(frontier.roads, cells[own], frontier.weights[own], self._goals_of(origin))
            self.routes[origin], self._planned[origin] = route, priors_of(route, self._habits)
            self.priors[origin] = self._planned[origin].c[0]

    def drop(self, origin: int) -> None:
        self.priors[origin] = self._unplanned.c[0]
        self.routes.pop(origin, None)
        self._planned.pop(origin, None)

    def _weights_of(self, origin: int) -> Floats:
        return np.asarray(self._frontier.weights * (origins_of(self._frontier.states) == origin))
