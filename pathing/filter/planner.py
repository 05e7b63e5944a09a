"""Plans the route prior again when the car outruns it or sets off for somewhere else."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ..model.route_prior import RoutePrior, plan
from ..roads.road_map import RoadMap
from .frontier import Frontier

# Near its horizon a prior has too few destinations left to mean anything.
USABLE_HORIZON = 0.65
CHECK_EVERY_STEPS = 50
SLICES_PER_STEP = 2


class Planner:
    def __init__(self, roads: RoadMap) -> None:
        self._roads = roads
        self._work: Iterator[RoutePrior | None] | None = None

    def begin_afresh(self, frontier: Frontier) -> None:
        """Every path is on its way again. Habit alone guides it until the new prior is ready."""
        frontier.end_detours()
        frontier.prior = replace(
            frontier.prior, turn_terms=np.zeros(frontier.prior.turn_terms.shape, np.float32)
        )
        self._work = plan(self._roads, frontier.heads.cell, frontier.heads.weight)

    def note_fix(self, frontier: Frontier) -> None:
        """Where GPS shows that the car has left the planned ways, plan from there."""
        if self._work is None and frontier.heads.weight @ frontier.heads.detour > 0.5:
            self.begin_afresh(frontier)

    def keep_up(self, frontier: Frontier) -> None:
        """Called after each step; does about a millisecond of work at most."""
        if self._work is not None:
            if prior := next(filter(None, islice(self._work, SLICES_PER_STEP)), None):
                frontier.prior, self._work = prior, None
        elif frontier.steps % CHECK_EVERY_STEPS == 0:
            heads, prior = frontier.heads, frontier.prior
            beyond = prior.edge_time_s[self._roads.cell_edge[heads.cell]] >= USABLE_HORIZON * prior.horizon_s
            if np.average(beyond, weights=heads.weight) > 0.5:
                self._work = plan(self._roads, heads.cell, heads.weight)
