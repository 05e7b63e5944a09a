"""Follows the car along its known routes by speed alone. Their rival is a way that it has not driven before."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from ..base import RIGHT_M, Floats, offset_m
from ..base.geo import bearing_deg
from ..confidence.assumed import ARRIVAL_ODDS, JOINED_HOLDS, MIDWAY_ODDS
from ..model.mixture import Mixture
from ..model.route_model import (
    BIN_STEPS,
    IS_FREE,
    PACE_BINS,
    SLACK_BINS,
    RouteModel,
    advanced,
    binned,
    first_weights,
    likelihoods,
    moves_of,
    query_features,
)
from ..model.table import Step
from ..sensors.sensor import Sensor
from .known_routes import KnownRoutes

# Weights below this are dropped, since tiny floats are slow.
LEAST_WEIGHT = 1e-20
# The fit has seen up to so many states. With more, the chance of joining one is shared among them.
JOINED_STATES = 768
# A car whose start is unknown is at a given route's start this often, as it was in the fit.
LOST_START_SHARE = 0.4
# In each bin of a gap in the readings, the car slips and leaves with these chances.
BLIND_SLIP, BLIND_LEAVE = 0.1, 0.01
NEAR_START_M = 100.0
# A car that has just left a route is still near it. This share of such weight stays with each further bin.
LEFT_KEPT = 0.85
# The best position is one of so many heaviest states. A lighter belief in routes than this is ignored.
MOST_TRIED, LEAST_RECOGNISED = 12, 0.01
Motion = Literal["moving", "standing", "parked"]


class Recognised(NamedTuple):
    """The likeliest state that is placed. `near` is the weight of the states around it.

    `placed_near` and `placed` are the chances that a route's positions are right: of those states, and of all.
    """

    state: int
    lat: float
    lon: float
    heading_deg: float
    spread_m: float
    near: float
    placed_near: float
    placed: float


class RouteFilter(Sensor):
    """`weights` has the chance of each state, in the two rows of `first_weights`, and `new` that of being in none.

    `leaving` is the share of the weight that left its route in the latest bin. Such a car is still near for a while.
    """

    def __init__(self, routes: KnownRoutes, model: RouteModel, start: Mixture) -> None:
        self.routes, self.leaving, self.bins = routes, 0.0, 0
        self._model, self._steps, self._recent = model, list[Step](), np.empty((0, 3))
        self._join = routes.is_state * (
            math.exp(model.chances.join) / max(routes.is_state.sum(), JOINED_STATES)
        )
        self.weights: Floats = np.maximum(
            first_weights(model.chances, *self._starts(start)), LEAST_WEIGHT
        ).astype("f4")
        self.new, self._left = 1 - float(self.weights.sum()), np.zeros_like(routes.is_state)

    def _starts(self, start: Mixture) -> tuple[Floats, Floats, Floats]:
        """Returns the counts that `first_weights` takes. A route that is not placed may begin anywhere."""
        routes, firsts = self.routes, self.routes.first[:-1]
        here = start.distances_m(routes.lat[firsts, None], routes.lon[firsts, None]) <= RIGHT_M
        sure, here_chance = routes.chance[firsts], here @ start.probabilities
        # However often a route was driven, it cannot be likelier than its start.
        uses = (
            routes.passes
            * np.tile([1, math.exp(self._model.chances.backwards)], len(firsts) // 2)
            / math.exp(self._model.chances.new)
        )
        alike = (
            self._squares_m(routes.lat[firsts, None], routes.lon[firsts, None], firsts) <= RIGHT_M**2
        ) @ (sure * uses)
        lost = start.elsewhere / (1 + (1 - start.elsewhere) * LOST_START_SHARE * uses.sum())
        at_start = sure * here_chance / (1 + (1 - here_chance) * alike) + LOST_START_SHARE * (
            1 - sure + sure * lost
        )
        counts = (at_start * routes.passes / (2 * SLACK_BINS))[routes.run] * (routes.into < 2 * SLACK_BINS)
        midway = np.zeros(len(counts))
        for place in start.components[:1]:
            midway = (self._squares_m(*place[:2]) <= NEAR_START_M**2) * routes.chance * routes.is_state
            shares = (
                start.chance_near(*place[:2])
                * routes.passes
                * ~here[:, 0]
                / np.maximum(np.bincount(routes.run, midway), 1)
            )
            midway *= shares[routes.run]
        return counts * (routes.run % 2 == 0), counts * (routes.run % 2), midway

    @property
    def steps_ahead(self) -> int:
        """The car has driven so many steps since the latest bin."""
        return len(self._steps)

    def note_step(self, step: Step) -> None:
        self._steps.append(step)
        if len(self._steps) == BIN_STEPS:
            self._recent = np.concatenate([self._recent[-PACE_BINS:], binned(np.array(self._steps))])
            self._steps.clear()
            self.take_bin(query_features(self._recent)[-1])

    def take_bin(self, features: Floats) -> None:
        query, leave, slip = moves_of(self._model, features)
        moved, is_state = advanced(self.weights, float(slip)), self.routes.is_state
        turned_off = moved[1] * is_state * float(leave)
        self._left = LEFT_KEPT * self._left + turned_off + moved.sum(axis=0) * (1 - is_state)
        # A car that drives on past a route's end has more likely been on another way all along.
        self.leaving, self.bins = float(turned_off.sum() / moved.sum()), self.bins + 1
        moved[1] = moved[1] * (1 - float(leave)) + self.new * self._join
        moved *= is_state
        self._normalise(moved * likelihoods(self.routes.keys, query), max(1 - float(moved.sum()), 0) + 1e-6)

    def skip(self, chances: Floats) -> None:
        """Moves on by a distance that nobody read. `chances` are of 0, 1, 2, ... steps."""
        total, weights = np.zeros_like(self.weights), self.weights
        for chance in np.bincount((np.arange(len(chances)) + BIN_STEPS // 2) // BIN_STEPS, chances).tolist():
            total += chance * weights
            weights = advanced(weights, BLIND_SLIP) * self.routes.is_state * (1 - BLIND_LEAVE * IS_FREE)
        self._left[:] = 0
        self._normalise(total, max(1 - float(total.sum()), 1e-6))

    def weigh_by_position(self, lat: float, lon: float) -> None:
        """Rules out the states that a measured position contradicts."""
        routes, is_far = self.routes, self._squares_m(lat, lon) > RIGHT_M**2
        self._normalise(self.weights * (1 - routes.chance * is_far), self.new)

    def recognised(self, motion: Motion) -> Recognised | None:
        """Returns None if no placed route has any weight to speak of."""
        routes, weights = self.routes, self.chances(motion)[0]
        placed = weights * routes.chance
        if (total := float(placed.sum())) < LEAST_RECOGNISED:
            return None
        states = np.flatnonzero(placed > 1e-3 * placed.max())
        tried = states[np.argsort(-placed[states], kind="stable")[:MOST_TRIED]]
        squares_m = self._squares_m(routes.lat[tried, None], routes.lon[tried, None], states)
        best = int((1 / (1 + squares_m / NEAR_START_M**2) @ placed[states]).argmax())
        state, is_near = int(tried[best]), squares_m[best] <= RIGHT_M**2
        ahead, near = state + min(int(routes.left[state]), 1), states[is_near]
        return Recognised(
            state,
            float(routes.lat[state]),
            float(routes.lon[state]),
            float(bearing_deg(routes.lat[state], routes.lon[state], routes.lat[ahead], routes.lon[ahead])),
            math.sqrt(np.average(squares_m[best, is_near], weights=placed[near])),
            float(weights[near].sum()),
            float(placed[near].sum()),
            total,
        )

    def behind(self, state: int, steps: int) -> tuple[float, float]:
        """Returns where the car was so many steps ago, if it is in this state."""
        state -= min(max(round((steps - self.steps_ahead) / BIN_STEPS), 0), int(self.routes.into[state]))
        return float(self.routes.lat[state]), float(self.routes.lon[state])

    def chances(self, motion: Motion) -> tuple[Floats, Floats]:
        """Returns each state's chance, and the part of it that has kept to the route from its start.

        Most trips end where their route does, so that is where a standing car is likeliest to be.
        """
        midway, arrival = MIDWAY_ODDS if motion == "parked" else 1, self.routes.arrival
        gains = 1.0 if motion == "moving" else midway + (ARRIVAL_ODDS - midway) * arrival
        whole, joined = self.weights[0] * gains, (self.weights[1] + self._left) * gains
        total = whole.sum() + joined.sum() + max(self.new - float(self._left.sum()), 0)
        return (whole + JOINED_HOLDS * joined) / total, whole / total

    def _squares_m(self, lat: Any, lon: Any, states: Any = slice(None)) -> Floats:
        east, north = offset_m(lat, lon, self.routes.lat[states], self.routes.lon[states])
        return east**2 + north**2

    def _normalise(self, weights: Floats, new: float) -> None:
        total = float(weights.sum()) + new
        self._left = np.maximum(self._left / total, LEAST_WEIGHT)
        self.weights, self.new = np.maximum(weights / total, LEAST_WEIGHT, dtype="f4"), new / total
