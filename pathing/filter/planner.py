"""Keeps the priors of a trip, and plans the route prior again when it no longer suits."""

import numpy as np

from ..model.habit_prior import HabitPrior
from ..model.route_prior import Goals, RoutePrior
from ..model.states import cells_of, is_on_detour
from .frontier import Frontier, priors_of

# Near its horizon a prior has too few destinations left to mean anything.
USABLE_HORIZON = 0.65


class Planner:
    """Until the first plan, only the turn prior and the habits guide the paths."""

    def __init__(self, frontier: Frontier, habits: HabitPrior | None, goals: Goals | None) -> None:
        self.route: RoutePrior | None = None
        self.priors = priors_of(None, habits)
        self._frontier, self._habits, self._goals = frontier, habits, goals

    @property
    def detour_share(self) -> float:
        return float(self._frontier.weights @ is_on_detour(self._frontier.states))

    @property
    def is_outrun(self) -> bool:
        if self.route is None:
            return True
        cells = cells_of(self._frontier.states)
        time_s = self.route.time_s(self._frontier.roads.cell_edge[cells])
        is_beyond = (cells >= 0) & (time_s >= USABLE_HORIZON * self.route.horizon_s)
        return bool(self._frontier.weights @ is_beyond > 0.5)

    def plan_from_here(self) -> None:
        cells = cells_of(self._frontier.states)
        if len(on_road := np.flatnonzero(cells >= 0)):
            frontier = self._frontier
            self.route = RoutePrior(frontier.roads, cells[on_road], frontier.weights[on_road], self._goals)
            self.priors = priors_of(self.route, self._habits)
