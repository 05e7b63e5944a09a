"""Follows the car along its known routes by speed alone. Their rival is a way that it has not driven before."""

import math
from typing import Any

import numpy as np

from ..base import RIGHT_M, Floats, Ints, offset_m
from ..base.values import Sample
from ..model.gap import Gap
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
from ..roads.layout import CELL_M
from ..sensors.odometer import Odometer
from ..sensors.sensor import Sensor
from .known_routes import KnownRoutes

# This is added to every weight, since tiny floats are slow.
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
# So many states are read off at most, each with this weight at least.
MOST_LIKELY, LEAST_LIKELY = 200, 5e-5


class RouteFilter(Sensor):
    """`weights` has the chance of each state, in the two rows of `first_weights`, and `new` that of being in none.

    `leaving` is the share of the weight that left its route in the latest bin. Such a car is still near for a while.
    """

    def __init__(self, routes: KnownRoutes, model: RouteModel, start: Mixture) -> None:
        self.routes, self.leaving, self.bins, self.changes = routes, 0.0, 0, 0
        self._model, self._steps, self._recent = model, list[Step](), np.empty((0, 3))
        self._odometer = Odometer(1.0)
        self._join = routes.is_state * (
            math.exp(model.chances.join) / max(int(routes.is_state.sum()), JOINED_STATES)
        )
        self.weights: Floats = (first_weights(model.chances, *self._starts(start)) + LEAST_WEIGHT).astype(
            "f4"
        )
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
    def ahead_m(self) -> float:
        """The car has driven so far since the latest bin."""
        return CELL_M * len(self._steps) + self._odometer.into_step_m

    def read(self, sample: Sample) -> None:
        """It keeps an odometer of its own, since routes are measured with no correction of the speedometer."""
        for step in () if isinstance(driven := self._odometer.add(sample), Gap) else driven:
            self._steps.append(step)
            if len(self._steps) == BIN_STEPS:
                self._recent = np.concatenate([self._recent[-PACE_BINS:], binned(np.array(self._steps))])
                self._steps.clear()
                self.take_bin(query_features(self._recent)[-1])

    def take_bin(self, features: Floats) -> None:
        query, leave, slip = moves_of(self._model, features)
        moved, exits = advanced(self.weights, float(slip)), self.routes.exits
        # A car that drives on past a route's end has more likely been on another way all along.
        passed, total = moved[:, exits].sum(axis=0), float(moved.sum())
        moved[:, exits] = 0
        turned_off = moved[1] * float(leave)
        self._left *= LEFT_KEPT
        self._left += turned_off
        self._left[exits] += passed
        self.leaving, self.bins = float(turned_off.sum()) / total, self.bins + 1
        moved[1] += self.new * self._join - turned_off
        new = max(1 - float(moved.sum()), 0) + 1e-6
        moved *= likelihoods(self.routes.keys, query)
        self._normalise(moved, new)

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

    def behind(self, state: int, steps: int) -> tuple[float, float]:
        """Returns where the car was so many steps ago, if it is in this state."""
        state -= min(max(round((steps - len(self._steps)) / BIN_STEPS), 0), int(self.routes.into[state]))
        return float(self.routes.lat[state]), float(self.routes.lon[state])

    def likely_states(self) -> tuple[Ints, Floats, Floats]:
        """Returns the heaviest states, the weight of each that has kept to its route, and that which has joined it."""
        total = self.weights[0] + self.weights[1] + self._left
        states = np.flatnonzero(total > LEAST_LIKELY)
        states = states[np.argsort(-total[states], kind="stable")[:MOST_LIKELY]]
        return states, self.weights[0, states], self.weights[1, states] + self._left[states]

    def _squares_m(self, lat: Any, lon: Any, states: Any = slice(None)) -> Floats:
        east, north = offset_m(lat, lon, self.routes.lat[states], self.routes.lon[states])
        return east**2 + north**2

    def _normalise(self, weights: Floats, new: float) -> None:
        total = float(weights.sum()) + new
        self.weights, self.new, self.changes = weights.astype("f4", copy=False), new / total, self.changes + 1
        for each in (self.weights, self._left):
            each *= 1 / total
            each += LEAST_WEIGHT
