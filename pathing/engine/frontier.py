"""The frontier: every path that still fits the speeds, all of them equally old.

The weights of the heads and the off-map share always sum to one.
"""

import math

import numpy as np

from ..geo import Floats, Ints, haversine_m
from ..roads.road_map import RoadMap, expand_runs
from ..values import Fix
from .evidence import BLIND_TABLE, CELL_OFFSETS, LEAVE_SLOTS, TURN_OFFSETS, Slot, prior_factors
from .familiar import Familiar
from .heads import Heads, join, merge, prune
from .odometer import Step
from .off_map import NO_ORIGIN, OffMap
from .route_prior import RoutePrior
from .start import START_ERRAND_SHARE, Opening
from .trail import Trails

MAX_HEADS = 700
LEAST_SHARE = 1e-7
LEAVE_IN_GAP = 0.01
# A path's slip is its mean stretch over this many steps at the start, and over the second number later.
SLIP_MEMORY_STEPS = (55, 600)
# A fix is about this far from the car's cell. One that is the second distance from it may be off the map.
FIX_ERROR_M, OFF_MAP_FIX_M = 12.0, 50.0
# Cells near a fix get this much weight whatever the paths say, so that GPS can put them right.
FIX_REACH_M, FRESH_SHARE = 45.0, 0.002
WRONG_WAY_CHANCE = 0.03


def slip_memory(steps: int) -> int:
    return min(SLIP_MEMORY_STEPS[0] + steps, SLIP_MEMORY_STEPS[1])


def _fix_likelihood(distance_m: Floats | float) -> Floats:
    return np.asarray((1 + (distance_m / FIX_ERROR_M) ** 2 / 4) ** -3)


class Frontier:
    def __init__(
        self, roads: RoadMap, opening: Opening, prior: RoutePrior, off_map: OffMap, familiar: Familiar | None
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
        on_errand = on_way._replace(errand=on_way.errand + 1).scaled(START_ERRAND_SHARE)
        self.heads = merge(join(on_way, on_errand))
        self.trails = Trails(roads, self.heads.cell)
        self._normalise()

    @property
    def familiar_share(self) -> float:
        """The weight on roads that this car has driven before."""
        return float(self.heads.weight @ (self.familiar.rows(self.heads.cell) >= 0)) if self.familiar else 0.0

    def step(self, table: Floats, step: Step) -> None:
        """Extend every path by one step, given that step's evidence."""
        before, on_map = self.heads, self.heads.weight.sum()
        heads = before._replace(origin=np.arange(len(before.cell)))
        if self.steps == 0:
            traffic = self.prior.edge_traffic[self._roads.cell_edge[heads.cell]]
            heads = heads.scaled(np.exp(table[Slot.START_TRAFFIC] * traffic))
        leaving = before.scaled(np.exp(table[LEAVE_SLOTS])[self._roads.cell_exit[before.cell]])
        rejoining = self.off_map.step(leaving, math.exp(table[Slot.OFF_MAP]))
        heads = merge(join(*self._extend(heads, table), *rejoining))
        heads = heads.scaled(self._cell_evidence(heads, table))
        self.fit = math.log(heads.weight.sum() / on_map) - table[Slot.OFF_MAP]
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
        chance = _fix_likelihood(
            haversine_m(fix.lat, fix.lon, roads.cell_lat[heads.cell], roads.cell_lon[heads.cell])
        )
        if heading_deg is not None:
            along = np.cos(np.radians(roads.heading_deg(heads.cell) - heading_deg))
            chance *= WRONG_WAY_CHANCE + ((1 + along) / 2) ** 2
        self.off_map.share = (self.off_map.share + FRESH_SHARE) * float(_fix_likelihood(OFF_MAP_FIX_M))
        self.off_map.move_to(fix.lat, fix.lon, heading_deg, 0.0)
        self._adopt(heads.scaled(chance), fix.time_s)

    def end_errands(self) -> None:
        count = len(self.heads.cell)
        heads = merge(self.heads._replace(errand=np.zeros(count, int), origin=np.arange(count)))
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
        """Each path compresses (no cell), keeps pace (one) or stretches (two); a few turn back."""
        least = LEAST_SHARE * heads.weight.sum()
        turned_back = self._turn_back(heads, math.exp(table[Slot.U_TURN]), least)
        heads = join(heads, self._change_mind(heads, table, least))
        one = self._advance(heads, table)
        two = self._advance(one, table)
        memory = slip_memory(self.steps)

        def moved(paths: Heads, stretch: int, base: float) -> Heads:
            expected = paths.slip
            if self.familiar:
                expected = expected + self.familiar.stretch[self.familiar.rows(paths.cell)]
            chance = base + np.maximum(stretch * expected, 0) if stretch else base - np.abs(expected)
            slip = paths.slip + (stretch - expected) / memory
            return Heads(paths.cell, paths.errand, paths.weight * chance, slip, paths.origin)

        return [
            moved(heads, -1, math.exp(table[Slot.COMPRESS])),
            moved(one, 0, 1),
            moved(two, 1, math.exp(table[Slot.STRETCH])),
            turned_back,
        ]

    @staticmethod
    def _change_mind(heads: Heads, table: Floats, least: float) -> Heads:
        """Copies of the paths that begin or end an errand."""
        changed = heads.scaled(np.exp(table[Slot.BEGIN_ERRAND : Slot.END_ERRAND + 1])[heads.errand])
        changed = changed.take((changed.weight > least).nonzero()[0])
        return changed._replace(errand=1 - changed.errand)

    def _turn_back(self, heads: Heads, chance: float, least: float) -> Heads:
        """Copies of the paths that make a U-turn or reverse, which begins an errand."""
        roads = self._roads
        edge = roads.cell_edge[heads.cell]
        opposite = roads.edge_opposite[edge]
        able = ((opposite >= 0) & (heads.weight > least / chance)).nonzero()[0]
        heads = heads.take(able)
        across = (
            roads.edge_first_cell[opposite[able] + 1] - 1 - (heads.cell - roads.edge_first_cell[edge[able]])
        )
        return Heads(across, heads.errand | 1, heads.weight * chance, heads.slip, heads.origin)

    def _advance(self, heads: Heads, table: Floats) -> Heads:
        """Move each head one cell on, branching at junctions."""
        roads = self._roads
        edge = roads.cell_edge[heads.cell]
        at_end = heads.cell + 1 == roads.edge_first_cell[edge + 1]
        ending = at_end.nonzero()[0]
        branch, turn = expand_runs(
            roads.edge_first_turn[edge[ending]], roads.edge_first_turn[edge[ending] + 1]
        )
        inside = (~at_end).nonzero()[0]
        moved = heads.take(np.concatenate([inside, ending[branch]]))
        turning = slice(len(inside), None)
        moved.cell[: len(inside)] += 1
        moved.cell[turning] = roads.edge_first_cell[roads.turn_target[turn]]
        moved.weight[turning] *= self._turn_evidence(turn, moved.errand[turning], table)
        return moved

    def _turn_evidence(self, turn: Ints, errand: Ints, table: Floats) -> Floats:
        factors = prior_factors(table)[errand]
        log_factor = table[self._roads.turn_traits[turn] + TURN_OFFSETS].sum(axis=1)
        log_factor += factors[:, 0] * np.log(self._roads.turn_habit[turn])
        log_factor += (factors[:, 1:] * self.prior.turn_terms[turn]).sum(axis=1)
        if self.familiar:
            terms = self.prior.turn_terms[turn]
            # Roughly the chance that the priors gave the turn.
            chance = self._roads.turn_habit[turn] * np.exp((terms[:, 0] + terms[:, 1]) / 4)
            log_factor += np.log(self.familiar.turn_factors(turn, errand, chance))
        return np.asarray(np.exp(np.minimum(log_factor, 30)))

    def _cell_evidence(self, heads: Heads, table: Floats) -> Floats:
        entries = table.take(self._roads.cell_traits.take(heads.cell, axis=0) + CELL_OFFSETS)
        return np.asarray(np.exp(np.einsum("ij->i", entries) + table[Slot.ON_ERRAND] * heads.errand))
