"""How the speeds of a drive are compared with those of a route that the car has driven before.

A route is cut into bins. One small network describes the latest speeds, another each bin, and the dot product of the
two is the log likelihood of that bin against a way not driven before. A hidden Markov model moves the car along.
"""

import math
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..base import Floats
from ..base.layers import Layer, run_layers
from ..roads.layout import CELL_M

BIN_STEPS = 3
BIN_M = BIN_STEPS * CELL_M
# A bin is described by so many bins up to it. A route's bins know some of those after them too.
PAST_BINS, FUTURE_BINS, PACE_BINS = 10, 4, 40
SPREAD_BINS, MOST_PASSES = np.arange(-5, 3), 5
QUERY_SIZE, KEY_SIZE = 3 * PAST_BINS + 2, 3 * (PAST_BINS + FUTURE_BINS) + 2 * len(SPREAD_BINS) + 4
DESCRIPTION_SIZE = 12
# A trip may be longer than its route by so many bins at each end, as when it parks elsewhere. Exit bins follow.
SLACK_BINS, EXIT_BINS = 6, 2
MOST_LOG_LIKELIHOOD = 8.0
# Of the two rows of weights, only the second may leave and join routes.
IS_FREE = np.array([[0], [1]], "f4")


class RouteChances(NamedTuple):
    """The fitted logs of the chances that do not depend on the speeds."""

    # Against a route that has been driven once from the same start: a new way, that route backwards, and the middle
    # of a route that passes there.
    new: Any
    backwards: Any
    midway: Any
    # A car on a new way joins some route in a bin.
    join: Any
    # A car that sets out along a route keeps to it to the end, against one that may leave it.
    whole: Any


class RouteModel(NamedTuple):
    query: tuple[Layer, ...]
    key: tuple[Layer, ...]
    chances: RouteChances


def binned(steps: Floats) -> Floats:
    """Returns the mean speed, the lowest speed and the wait of each whole bin, from rows of `Step`."""
    steps = steps[: len(steps) // BIN_STEPS * BIN_STEPS].reshape(-1, BIN_STEPS, steps.shape[1])
    return np.column_stack([steps[..., 0].mean(axis=1), steps[..., 1].min(axis=1), steps[..., 2].sum(axis=1)])


def _scaled(speeds_kmh: Floats) -> Floats:
    return np.asarray(np.sqrt(speeds_kmh.clip(0, 130)) / 2 - 3)


def _windows(bins: Floats, future: int) -> Floats:
    scaled = np.column_stack([_scaled(bins[:, :2]), 0.6 * np.log1p(bins[:, 2].clip(0, 120))])
    every = np.arange(len(bins))
    around = scaled.take(every[:, None] + np.arange(1 - PAST_BINS, future + 1), axis=0, mode="clip")
    # The changes of speed are small beside the speeds, and hold the shape of a turn.
    around[:, :-1, 0] = 3 * np.tanh(np.diff(around[..., 0], axis=1))
    sums, first = np.append(0, scaled[:, 0].cumsum()), np.maximum(every + 1 - PACE_BINS, 0)
    pace = (sums[1:] - sums[first]) / (every + 1 - first)
    return np.column_stack([around.reshape(len(bins), -1), pace, np.exp(-every / 5)]).astype("f4")


def query_features(bins: Floats) -> Floats:
    return _windows(bins, 0)


def key_features(passes: Floats, *, is_backwards: bool) -> Floats:
    """Returns a row for each bin, in the order in which it would be driven, from the aligned bins of several passes.

    Their spread tells a turn, where every pass is slow, from a traffic light, where only some are.
    """
    passes = passes[:, :: -1 if is_backwards else 1]
    around = np.arange(passes.shape[1])[:, None] + SPREAD_BINS
    fastest, slowest = (
        _scaled(each).take(around, mode="clip")
        for each in (passes[..., 1].max(axis=0), passes[..., 1].min(axis=0))
    )
    facts = np.tile([is_backwards, math.log(len(passes))], (len(around), 1))
    return np.column_stack(
        [_windows(passes.mean(axis=0), FUTURE_BINS), fastest, fastest - slowest, facts]
    ).astype("f4")


def padded(count: int) -> Any:
    """Returns the bin that each state of a route stands for."""
    return np.arange(-SLACK_BINS, count + SLACK_BINS + EXIT_BINS).clip(0, count - 1)


def moves_of(model: RouteModel, features: Any, xp: ModuleType = np) -> tuple[Any, Any, Any]:
    """Returns the description of the latest speeds, and the chances of leaving a route and of slipping by a bin."""
    outputs = run_layers(model.query, features, xp)
    leave, slip = 0.2 / (1 + xp.exp(3.5 - outputs[..., -2])), 0.3 / (1 + xp.exp(1.5 - outputs[..., -1]))
    return outputs[..., :-2], leave, slip


def advanced(weights: Any, slip: Any, xp: ModuleType = np) -> Any:
    """Moves every state on by one bin, or by none or two."""
    return slip * (weights + xp.roll(weights, 2, -1)) + (1 - 2 * slip) * xp.roll(weights, 1, -1)


def first_weights(
    chances: RouteChances, forwards: Any, backwards: Any, midway: Any, xp: ModuleType = np
) -> Any:
    """Returns two rows of weights: for a car that drives a route whole, and for one that may leave it.

    The arguments count the passes that set out in each state, forwards or backwards, or that only came by it.
    """
    at_start, whole = forwards + xp.exp(chances.backwards) * backwards, 1 / (1 + xp.exp(-chances.whole))
    weights = xp.stack([whole * at_start, (1 - whole) * at_start + xp.exp(chances.midway) * midway])
    return weights / (weights.sum() + xp.exp(chances.new))


def likelihoods(keys: Any, query: Any, xp: ModuleType = np) -> Any:
    return xp.exp(xp.clip(keys @ query, -MOST_LOG_LIKELIHOOD, MOST_LOG_LIKELIHOOD))
