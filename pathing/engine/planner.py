"""Keeps the route prior ahead of the car: when the frontier nears its horizon, the next one is planned."""

from collections.abc import Iterator

import numpy as np

from ..roads.road_map import RoadMap
from .frontier import Frontier
from .route_prior import RoutePrior, plan

# Near its horizon a prior has too few destinations left to mean anything.
USABLE_HORIZON = 0.65
CHECK_EVERY_STEPS = 50


class Planner:
    def __init__(self, roads: RoadMap) -> None:
        self._roads = roads
        self._work: Iterator[RoutePrior | None] | None = None

    def keep_up(self, frontier: Frontier) -> None:
        """Called after each step; does one slice of work at most."""
        if self._work is not None:
            if (prior := next(self._work)) is not None:
                frontier.prior, self._work = prior, None
        elif frontier.steps % CHECK_EVERY_STEPS == 0:
            heads, prior = frontier.heads, frontier.prior
            beyond = prior.edge_time_s[self._roads.cell_edge[heads.cell]] >= USABLE_HORIZON * prior.horizon_s
            if np.average(beyond, weights=heads.weight) > 0.5:
                self._work = plan(self._roads, heads.cell, heads.weight)
