"""How a path moves in one step."""

import math
from dataclasses import dataclass

import numpy as np

from ..filter.heads import Heads, join
from ..geo import Floats, Ints
from ..roads.road_map import RoadMap, expand_runs
from .habit_prior import HabitPrior
from .route_prior import RoutePrior
from .table import TURN_OFFSETS, Slot, prior_factors

LEAST_SHARE = 1e-7
# A path's slip is its mean stretch over this many steps at the start, and over the second number later.
SLIP_MEMORY_STEPS = (55, 600)


def slip_memory(steps: int) -> int:
    return min(SLIP_MEMORY_STEPS[0] + steps, SLIP_MEMORY_STEPS[1])


@dataclass(frozen=True, slots=True)
class Transitions:
    _roads: RoadMap
    prior: RoutePrior
    familiar: HabitPrior | None
    steps: int

    def extend(self, heads: Heads, table: Floats) -> list[Heads]:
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
            return Heads(paths.cell, paths.detour, paths.weight * chance, slip, paths.origin)

        return [
            moved(heads, -1, math.exp(table[Slot.COMPRESS])),
            moved(one, 0, 1),
            moved(two, 1, math.exp(table[Slot.STRETCH])),
            turned_back,
        ]

    @staticmethod
    def _change_mind(heads: Heads, table: Floats, least: float) -> Heads:
        """Copies of the paths that begin or end a detour."""
        changed = heads.scaled(np.exp(table[Slot.BEGIN_DETOUR : Slot.END_DETOUR + 1])[heads.detour])
        changed = changed.take((changed.weight > least).nonzero()[0])
        return changed._replace(detour=1 - changed.detour)

    def _turn_back(self, heads: Heads, chance: float, least: float) -> Heads:
        """Copies of the paths that make a U-turn or reverse, which begins a detour."""
        roads = self._roads
        edge = roads.cell_edge[heads.cell]
        opposite = roads.edge_opposite[edge]
        able = ((opposite >= 0) & (heads.weight > least / chance)).nonzero()[0]
        heads = heads.take(able)
        across = (
            roads.edge_first_cell[opposite[able] + 1] - 1 - (heads.cell - roads.edge_first_cell[edge[able]])
        )
        return Heads(across, heads.detour | 1, heads.weight * chance, heads.slip, heads.origin)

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
        moved.weight[turning] *= self._turn_evidence(turn, moved.detour[turning], table)
        return moved

    def _turn_evidence(self, turn: Ints, detour: Ints, table: Floats) -> Floats:
        factors = prior_factors(table)[detour]
        log_factor = table[self._roads.turn_traits[turn] + TURN_OFFSETS].sum(axis=1)
        log_factor += factors[:, 0] * np.log(self._roads.turn_habit[turn])
        log_factor += (factors[:, 1:] * self.prior.turn_terms[turn]).sum(axis=1)
        if self.familiar:
            terms = self.prior.turn_terms[turn]
            # Roughly the chance that the priors gave the turn.
            chance = self._roads.turn_habit[turn] * np.exp((terms[:, 0] + terms[:, 1]) / 4)
            log_factor += np.log(self.familiar.turn_factors(turn, detour, chance))
        return np.asarray(np.exp(np.minimum(log_factor, 30)))
