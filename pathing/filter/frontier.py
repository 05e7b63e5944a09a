"""The frontier: every path that still fits the speeds, all of them equally old.

The weights of the heads and the off-map share always sum to one.
"""

import math

import numpy as np

from ..geo import Floats, Ints
from ..model.habit_prior import HabitPrior
from ..model.off_map import NO_ORIGIN, OffMap
from ..model.route_prior import RoutePrior
from ..model.start import START_DETOUR_SHARE, Opening
from ..model.table import BLIND_TABLE, LEAVE_SLOTS, Slot
from ..model.transitions import LEAST_SHARE, Transitions
from ..roads.road_map import RoadMap
from ..sensors.fix import OFF_MAP_LIKELIHOOD, fix_likelihood
from ..sensors.odometer import Step
from ..sensors.speed import speed_likelihood
from ..values import Fix
from .heads import Heads, join, merge, prune
from .history import Trails

MAX_HEADS = 700
LEAVE_IN_GAP = 0.01
# Cells near a fix get this much weight whatever the paths say, so that GPS can put them right.
FIX_REACH_M, FRESH_SHARE = 45.0, 0.002


class Frontier:
    def __init__(
        self,
        roads: RoadMap,
        opening: Opening,
        prior: RoutePrior,
        off_map: OffMap,
        familiar: HabitPrior | None,
    ) -> None:
        self.familiar = familiar
        self.prior = prior
        self.off_map = off_map
        self.steps = 0
        # The log of how much better than a car on no known road the latest step fitted the map.
        self.fit = 0.0
        self._roads = roads
        count = len(opening.cells)
        on_way = Heads(
            opening.cells, np.zeros(count, int), opening.weights, np.zeros(count), np.arange(count)
        )
        on_detour = on_way._replace(detour=on_way.detour + 1).scaled(START_DETOUR_SHARE)
        self.heads = merge(join(on_way, on_detour))
        self.trails = Trails(roads, self.heads.cell)
        self._normalise()

    @property
    def familiar_share(self) -> float:
        """The weight on roads that this car has driven before."""
        return float(self.heads.weight @ (self.familiar.rows(self.heads.cell) >= 0)) if self.familiar else 0.0

    def predict(self, table: Floats) -> Heads:
        """Every path, one step further."""
        before = self.heads
        heads = before._replace(origin=np.arange(len(before.cell)))
        if self.steps == 0:
            traffic = self.prior.edge_traffic[self._roads.cell_edge[heads.cell]]
            heads = heads.scaled(np.exp(table[Slot.START_TRAFFIC] * traffic))
        leaving = before.scaled(np.exp(table[LEAVE_SLOTS])[self._roads.cell_exit[before.cell]])
        rejoining = self.off_map.step(leaving)
        return merge(join(*self._extend(heads, table), *rejoining))

    def update(self, heads: Heads, table: Floats, step: Step) -> None:
        """Weigh the predicted paths by the step's speeds."""
        self.off_map.share *= math.exp(table[Slot.OFF_MAP])
        heads = heads.scaled(speed_likelihood(self._roads, heads, table))
        self.fit = math.log(heads.weight.sum() / self.heads.weight.sum()) - table[Slot.OFF_MAP]
        if self.familiar:
            heads = heads.scaled(self.familiar.cell_factors(heads.cell, step))
        self.steps += 1
        self._adopt(heads, step.time_s)

    def spread(self, chances: Floats, distance_m: float, time_s: float) -> None:
        """Extend every path by an unknown number of steps, each number with its chance."""
        heads = self.heads._replace(origin=np.arange(len(self.heads.cell)))
        on_map = heads.weight.sum()
        self.off_map.skip(heads.scaled(max(1 - chances.sum(), LEAVE_IN_GAP)), distance_m)
        arrived = heads.scaled(chances[0])
        for chance in chances[1:]:
            heads = prune(merge(join(*self._extend(heads, BLIND_TABLE))), MAX_HEADS // 2, LEAST_SHARE)
            heads = heads.scaled(on_map / heads.weight.sum())
            arrived = prune(merge(join(arrived, heads.scaled(chance))), 4 * MAX_HEADS, LEAST_SHARE)
        self._adopt(arrived, time_s)

    def pin(self, fix: Fix, heading_deg: float | None, near: Ints) -> None:
        """Weigh the paths by a GPS fix, which has these cells near it."""
        roads, count = self._roads, len(near)
        fresh = Heads(
            near, np.ones(count, int), np.full(count, FRESH_SHARE), np.zeros(count), np.full(count, NO_ORIGIN)
        )
        heads = merge(join(self.heads._replace(origin=np.arange(len(self.heads.cell))), fresh))
        chance = fix_likelihood(roads, heads.cell, fix, heading_deg)
        self.off_map.share = (self.off_map.share + FRESH_SHARE) * OFF_MAP_LIKELIHOOD
        self.off_map.move_to(fix.lat, fix.lon, heading_deg, 0.0)
        self._adopt(heads.scaled(chance), fix.time_s)

    def end_detours(self) -> None:
        count = len(self.heads.cell)
        heads = merge(self.heads._replace(detour=np.zeros(count, int), origin=np.arange(count)))
        self.trails.keep(heads.origin)
        self.heads = heads

    def _adopt(self, heads: Heads, time_s: float) -> None:
        heads = prune(heads, MAX_HEADS, LEAST_SHARE)
        self.trails.follow(self.heads, heads, self.steps, time_s)
        self.heads = heads
        self._normalise()

    def _normalise(self) -> None:
        on_map = self.heads.weight.sum()
        self.heads = self.heads.scaled(self.off_map.normalise(on_map) / on_map)

    def _extend(self, heads: Heads, table: Floats) -> list[Heads]:
        return Transitions(self._roads, self.prior, self.familiar, self.steps).extend(heads, table)
