"""The frontier again, compiled and differentiable: how a drive's loss changes with its evidence tables.

The loss is the mean, over the steps, of minus the log of the frontier's weight near the true place. So
the weights are fitted to the live estimate itself, against the rivals that it really has. A test holds
this forward pass to the live frontier's.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from ..geo import METRES_PER_DEGREE, Floats, Ints
from ..model.start import START_DETOUR_SHARE
from ..model.table import (
    CELL_OFFSETS,
    FIRST_CELL_SLOT,
    FIRST_PRIOR_SLOT,
    LEAVE_SLOTS,
    TURN_OFFSETS,
    TURN_TERMS,
    Slot,
)
from ..model.transitions import slip_memory
from ..roads.layout import HEADING_STEP_DEG
from ..roads.road_map import RoadMap
from .examples import OFF_MAP, UNKNOWN, Example, MatchedDrive

# A narrower frontier than the live one fits as well, and much faster.
FIT_HEADS, FIT_LEAST_SHARE = 260, 2e-6
NEAR_M = 25.0
# A drive that is hopelessly lost teaches nothing below this weight near the truth.
HOPELESS = 2e-3
# The part of the off-map weight that reaches the true cell when the car comes back onto the map.
REJOIN_SHARE = 1e-3
MAX_ARCS_PER_STEP = 8 * FIT_HEADS
COMPRESS, STRETCH, BEGIN_DETOUR, _, U_TURN, ON_DETOUR, OFF_MAP_SLOT, START_TRAFFIC = map(int, Slot)
LEAVE = LEAVE_SLOTS.start
NONE = -1
# An arc's columns: the heads it joins, the turns it takes, and the slots of its move and its rare move.
SOURCE, TARGET, FIRST_TURN, SECOND_TURN, MOVE, RARE = range(6)

Array = np.ndarray[Any, Any]


class Roads(NamedTuple):
    cell_edge: Array
    cell_exit: Array
    cell_lat: Array
    cell_lon: Array
    cell_heading: Array
    cell_traits: Array
    edge_first_cell: Array
    edge_first_turn: Array
    edge_opposite: Array
    turn_target: Array
    turn_traits: Array
    turn_habit: Array


class Lattice(NamedTuple):
    """All heads and arcs of a drive, step after step. A head's `place` is its cell * 2 + detour."""

    place: Array
    weight: Array
    slip: Array
    nearness: Array
    first_head: Array
    arcs: Array
    arc_share: Array
    # The part of an arc's chance that its move's slot accounts for.
    arc_move_part: Array
    first_arc: Array
    off_map: Array
    with_leavers: Array


@njit(nogil=True, inline="always")
def _turn_factor(roads: Roads, terms: Array, table: Array, turn: int, detour: int) -> float:
    factors = FIRST_PRIOR_SLOT + detour * TURN_TERMS
    total = table[factors] * math.log(roads.turn_habit[turn])
    for term in range(TURN_TERMS - 1):
        total += table[factors + 1 + term] * terms[turn, term]
    for trait in range(len(TURN_OFFSETS)):
        total += table[TURN_OFFSETS[trait] + roads.turn_traits[turn, trait]]
    return math.exp(min(total, 30.0))


@njit(nogil=True, inline="always")
def _turn_gradient(
    roads: Roads, terms: Array, gradient: Array, turn: int, detour: int, amount: float
) -> None:
    factors = FIRST_PRIOR_SLOT + detour * TURN_TERMS
    gradient[factors] += amount * math.log(roads.turn_habit[turn])
    for term in range(TURN_TERMS - 1):
        gradient[factors + 1 + term] += amount * terms[turn, term]
    for trait in range(len(TURN_OFFSETS)):
        gradient[TURN_OFFSETS[trait] + roads.turn_traits[turn, trait]] += amount


@njit(nogil=True, fastmath=True)
def _extend(
    roads: Roads,
    terms: Array,
    table: Array,
    lattice: Lattice,
    step: int,
    memory: int,
    arcs: Array,
    values: Array,
) -> int:
    """List one step's arcs with a place as their target, and (weight, slip, move part) as their values."""
    cell_edge, first_cell, first_turn = roads.cell_edge, roads.edge_first_cell, roads.edge_first_turn
    turn_target, edge_opposite = roads.turn_target, roads.edge_opposite
    places, weights, slips = lattice.place, lattice.weight, lattice.slip
    compress, stretch, u_turn = math.exp(table[COMPRESS]), math.exp(table[STRETCH]), math.exp(table[U_TURN])
    change_mind = (math.exp(table[BEGIN_DETOUR]), math.exp(table[BEGIN_DETOUR + 1]))
    least = FIT_LEAST_SHARE * (1 - lattice.off_map[step])
    count = 0

    def add(
        head: int, place: int, turns: tuple[int, int], move: int, rare: int, value: tuple[float, float, float]
    ) -> None:
        nonlocal count
        if count < len(arcs):
            arcs[count, SOURCE], arcs[count, TARGET], arcs[count, MOVE], arcs[count, RARE] = (
                head,
                place,
                move,
                rare,
            )
            arcs[count, FIRST_TURN], arcs[count, SECOND_TURN] = turns
            values[count, 0], values[count, 1], values[count, 2] = value
            count += 1

    def exits(cell: int) -> tuple[int, int]:
        """The range of turns out of a cell; inside an edge, just NONE."""
        edge = cell_edge[cell]
        if cell + 1 < first_cell[edge + 1]:
            return NONE, NONE + 1
        return int(first_turn[edge]), int(first_turn[edge + 1])

    for head in range(lattice.first_head[step], lattice.first_head[step + 1]):
        cell, slip = places[head] >> 1, float(slips[head])
        edge, kept_slip = cell_edge[cell], slip - slip / memory
        stays, stretches = compress - min(slip, 0.0), stretch + max(slip, 0.0)
        if edge_opposite[edge] >= 0 and weights[head] * u_turn > least:
            across = first_cell[edge_opposite[edge] + 1] - 1 - (cell - first_cell[edge])
            add(head, across * 2 + 1, (NONE, NONE), NONE, U_TURN, (weights[head] * u_turn, slip, 0.0))
        for changes in range(2):
            detour, weight, rare = places[head] & 1, float(weights[head]), NONE
            if changes:
                detour, weight, rare = 1 - detour, weight * change_mind[detour], BEGIN_DETOUR + detour
                if weight <= least:
                    continue
            add(
                head,
                cell * 2 + detour,
                (NONE, NONE),
                COMPRESS,
                rare,
                (weight * stays, kept_slip - 1 / memory, compress / stays),
            )
            begin, end = exits(cell)
            for turn in range(begin, end):
                one, one_weight = cell + 1, weight
                if turn != NONE:
                    one, one_weight = (
                        first_cell[turn_target[turn]],
                        weight * _turn_factor(roads, terms, table, turn, detour),
                    )
                add(
                    head,
                    one * 2 + detour,
                    (turn, NONE),
                    NONE,
                    rare,
                    (one_weight * (1 - abs(slip)), kept_slip, 0.0),
                )
                next_begin, next_end = exits(one)
                for next_turn in range(next_begin, next_end):
                    two, two_weight = one + 1, one_weight * stretches
                    if next_turn != NONE:
                        two = first_cell[turn_target[next_turn]]
                        two_weight *= _turn_factor(roads, terms, table, next_turn, detour)
                    add(
                        head,
                        two * 2 + detour,
                        (turn, next_turn),
                        STRETCH,
                        rare,
                        (two_weight, kept_slip + 1 / memory, stretch / stretches),
                    )
    return count


@njit(nogil=True, fastmath=True)
def _judge(
    roads: Roads, factors: Array, truth: Array, places: Array, evidence: Array, nearness: Array
) -> None:
    """Each place's evidence, and how near to the truth it is, from 0 to 1."""
    traits, lat, lon, heading = roads.cell_traits, roads.cell_lat, roads.cell_lon, roads.cell_heading
    narrowing = math.cos(math.radians(truth[0]))
    for index in range(len(places)):
        cell = places[index] >> 1
        factor = factors[ON_DETOUR] if places[index] & 1 else 1.0
        for trait in range(len(CELL_OFFSETS)):
            factor *= factors[CELL_OFFSETS[trait] + traits[cell, trait]]
        evidence[index] = factor
        north, east = lat[cell] - truth[0], (lon[cell] - truth[1]) * narrowing
        squared = (north * north + east * east) * (METRES_PER_DEGREE / NEAR_M) ** 2
        is_near = squared < 16 and math.cos(math.radians(heading[cell] * HEADING_STEP_DEG - truth[2])) > -0.2
        nearness[index] = 1 / (1 + squared * squared) if is_near else 0.0


@njit(nogil=True, fastmath=True)
def _forward(
    roads: Roads, terms: Array, tables: Array, example: Example, memory: Array, lattice: Lattice
) -> None:
    arcs, values = np.empty((MAX_ARCS_PER_STEP, 6), np.int32), np.empty((MAX_ARCS_PER_STEP, 3))
    size, exits = MAX_ARCS_PER_STEP, roads.cell_exit
    slot_of = np.full(2 * len(roads.cell_edge), NONE, np.int16)
    places, head_of = np.empty(size, np.int64), np.empty(size, np.int64)
    weight, slip, evidence, nearness = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    all_arcs, arc_share, arc_move_part = lattice.arcs, lattice.arc_share, lattice.arc_move_part
    head_place, head_weight, head_slip, head_nearness = (
        lattice.place,
        lattice.weight,
        lattice.slip,
        lattice.nearness,
    )
    for step in range(len(tables)):
        table = tables[step]
        count = _extend(roads, terms, table, lattice, step, memory[step], arcs[:-1], values)
        factors, off_map = np.exp(table), lattice.off_map[step]
        for head in range(lattice.first_head[step], lattice.first_head[step + 1]):
            off_map += head_weight[head] * factors[LEAVE + exits[head_place[head] >> 1]]
        lattice.with_leavers[step] = off_map
        # Only then: with a way to the true cell at every step, fitting learns to kill all other paths.
        if step and example.cell[step] >= 0 and example.cell[step - 1] == OFF_MAP:
            arcs[count], arcs[count, TARGET] = NONE, example.cell[step] * 2 + 1
            values[count], values[count, 0] = 0.0, lattice.off_map[step] * REJOIN_SHARE
            count += 1

        merged = 0
        for arc in range(count):
            place = arcs[arc, TARGET]
            if slot_of[place] == NONE:
                slot_of[place], places[merged], weight[merged], slip[merged] = merged, place, 1e-200, 0.0
                merged += 1
            arcs[arc, TARGET] = slot = slot_of[place]
            weight[slot] += values[arc, 0]
            slip[slot] += values[arc, 0] * values[arc, 1]
        _judge(roads, factors, example.truth[step], places[:merged], evidence, nearness)

        judged = weight[:merged] * evidence[:merged]
        least = FIT_LEAST_SHARE * judged.sum()
        if (judged >= least).sum() > FIT_HEADS:
            least = np.partition(judged, merged - FIT_HEADS)[merged - FIT_HEADS]
        first = head = lattice.first_head[step + 1]
        for slot in range(merged):
            slot_of[places[slot]] = head_of[slot] = NONE
            # Paths near the truth are never pruned, or nothing could be learnt from losing them.
            if (judged[slot] >= least or nearness[slot] > 0.3) and head < first + 2 * FIT_HEADS:
                head_of[slot], head_place[head], head_weight[head] = head, places[slot], judged[slot]
                head_slip[head], head_nearness[head] = slip[slot] / weight[slot], nearness[slot]
                head += 1
        lattice.first_head[step + 2] = head
        on_map = head_weight[first:head].sum()
        off_map *= math.exp(table[OFF_MAP_SLOT])
        lattice.off_map[step + 1] = min(off_map / (off_map + on_map), 1 - 1e-12)
        head_weight[first:head] *= (1 - lattice.off_map[step + 1]) / on_map

        kept = lattice.first_arc[step]
        for arc in range(count):
            slot = arcs[arc, TARGET]
            share = values[arc, 0] / weight[slot]
            if head_of[slot] != NONE and share > 1e-4:
                for column in range(6):
                    all_arcs[kept, column] = arcs[arc, column]
                all_arcs[kept, TARGET], arc_share[kept], arc_move_part[kept] = (
                    head_of[slot],
                    share,
                    values[arc, 2],
                )
                kept += 1
        lattice.first_arc[step + 1] = kept


@njit(nogil=True, fastmath=True)
def _backward(
    roads: Roads, terms: Array, tables: Array, cell: Array, lattice: Lattice, near: Array
) -> tuple[Array, Array]:
    """The gradient by the tables, and by the log of each head's weight."""
    gradients = np.zeros_like(tables)
    log_gradient = np.zeros(lattice.first_head[len(tables) + 1])
    places, weight, nearness, traits = lattice.place, lattice.weight, lattice.nearness, roads.cell_traits
    arcs, arc_share, arc_move_part = lattice.arcs, lattice.arc_share, lattice.arc_move_part
    off_log_gradient, exits = 0.0, roads.cell_exit
    for step in range(len(tables) - 1, -1, -1):
        gradient, off_map = gradients[step], lattice.off_map[step + 1]
        first, end = lattice.first_head[step + 1], lattice.first_head[step + 2]
        off_near = off_map * (cell[step] == OFF_MAP)
        near[step] = (weight[first:end] * nearness[first:end]).sum() + off_near
        slope = -1 / (near[step] + HOPELESS) if cell[step] != UNKNOWN else 0.0
        total = log_gradient[first:end].sum() + off_log_gradient + slope * near[step]
        for head in range(first, end):
            log_gradient[head] += weight[head] * (slope * nearness[head] - total)
            gradient[ON_DETOUR] += log_gradient[head] * (places[head] & 1)
            for trait in range(len(CELL_OFFSETS)):
                gradient[CELL_OFFSETS[trait] + traits[places[head] >> 1, trait]] += log_gradient[head]
        off_log_gradient += slope * off_near - total * off_map
        gradient[OFF_MAP_SLOT] = off_log_gradient

        log_gradient_per_weight = off_log_gradient / lattice.with_leavers[step]
        leave_chances = np.exp(tables[step, LEAVE:FIRST_CELL_SLOT])
        for head in range(lattice.first_head[step], first):
            kind = exits[places[head] >> 1]
            log_gradient[head] = log_gradient_per_weight * weight[head] * leave_chances[kind]
            gradient[LEAVE + kind] += log_gradient[head]
        off_log_gradient = log_gradient_per_weight * lattice.off_map[step]
        for arc in range(lattice.first_arc[step], lattice.first_arc[step + 1]):
            amount = log_gradient[arcs[arc, TARGET]] * arc_share[arc]
            if arcs[arc, SOURCE] == NONE:
                off_log_gradient += amount
                continue
            log_gradient[arcs[arc, SOURCE]] += amount
            if arcs[arc, MOVE] != NONE:
                gradient[arcs[arc, MOVE]] += amount * arc_move_part[arc]
            if arcs[arc, RARE] != NONE:
                gradient[arcs[arc, RARE]] += amount
            for column in range(FIRST_TURN, SECOND_TURN + 1):
                if arcs[arc, column] != NONE:
                    _turn_gradient(
                        roads, terms, gradient, arcs[arc, column], places[arcs[arc, TARGET]] & 1, amount
                    )
    return gradients, log_gradient


class Outcome(NamedTuple):
    """For each step: the weight near the truth, and the gradient of the summed loss by its table."""

    near: Floats
    gradients: Floats


def _opened(matched: MatchedDrive, weights: Floats, places: Ints, steps: int) -> Lattice:
    heads, arcs = len(places) + 2 * FIT_HEADS * steps, MAX_ARCS_PER_STEP * steps
    lattice = Lattice(
        np.empty(heads, np.int64),
        np.empty(heads),
        np.empty(heads, np.float32),
        np.empty(heads, np.float32),
        np.zeros(steps + 2, np.int64),
        np.empty((arcs, 6), np.int32),
        np.empty(arcs, np.float32),
        np.empty(arcs, np.float32),
        np.zeros(steps + 1, np.int64),
        np.zeros(steps + 1),
        np.zeros(steps),
    )
    odds = matched.opening.off_map_odds + 1e-12
    total, count = weights.sum() + odds, len(places)
    lattice.place[:count], lattice.weight[:count], lattice.slip[:count] = places, weights / total, 0
    lattice.first_head[1], lattice.off_map[0] = count, odds / total
    return lattice


def differentiate(road_map: RoadMap, matched: MatchedDrive, example: Example, tables: Floats) -> Outcome:
    """The map is the drive's own, or a bare form of it."""
    opening, terms = matched.opening, matched.prior.turn_terms
    roads = Roads(*(road_map.arrays[name] for name in Roads._fields))
    likely = opening.weights.argsort()[-FIT_HEADS // 2 :]
    places = (opening.cells[likely, None] * 2 + np.arange(2)).ravel()
    traffic = matched.prior.edge_traffic[road_map.cell_edge[places >> 1]]
    weights = np.outer(opening.weights[likely], [1, START_DETOUR_SHARE]).ravel()
    lattice = _opened(matched, weights * np.exp(tables[0, START_TRAFFIC] * traffic), places, len(tables))

    _forward(
        roads, terms, tables, example, np.array([slip_memory(step) for step in range(len(tables))]), lattice
    )
    near = np.empty(len(tables))
    gradients, log_gradient = _backward(roads, terms, tables, example.cell, lattice, near)
    gradients[0, START_TRAFFIC] = log_gradient[: len(places)] @ traffic
    return Outcome(near, gradients)
