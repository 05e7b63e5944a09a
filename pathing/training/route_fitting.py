"""Fits the model of known routes, by running its filter over drives that repeat, join and leave earlier ones."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from ..base import Floats, offset_m
from ..base.layers import run_layers
from ..model.route_model import (
    BIN_M,
    BIN_STEPS,
    DESCRIPTION_SIZE,
    EXIT_BINS,
    IS_FREE,
    KEY_SIZE,
    MOST_PASSES,
    QUERY_SIZE,
    SLACK_BINS,
    RouteChances,
    RouteModel,
    advanced,
    binned,
    first_weights,
    key_features,
    likelihoods,
    moves_of,
    padded,
    query_features,
)
from .descent import first_layers
from .drives import Drive, Trace
from .network_fitting import Show

# An example has so many bins of a drive, and so many states of routes, of which one has so many at most.
DRIVE_BINS, STATES, ROUTE_BINS = 224, 768, 300
HIDDEN_SIZE = 64
# A description reaches back over several bins, so one bin's evidence is about this part of what it shows.
WINDOW_BINS = 5
# At first the loss on pairs of bins counts for so much. It fades out by the end.
PAIR_SHARE = 3.0
LEAST_DRIVES, LEAST_STEPS, MOST_UNKNOWN = 5, 60, 0.1
# Two drives are on the same road within the first distance, and are one route if their ends are within the second.
SAME_ROAD_M, SAME_END_M, SAME_LENGTH = 100.0, 250.0, 0.08
BATCH, RATE, WEIGHT_DECAY = 6, 0.004, 0.02
# In this share of the examples, the start is not known.
LOST_SHARE = 0.3
# The mean spread of a drive's scale, and that of its start.
ROUGHNESS, START_SPREAD_STEPS = 0.006, 5
# Each pass gets a pace with this log spread, and this share gets a jam of about so many bins.
PACE_SPREAD, JAM_SHARE, JAM_BINS = 0.1, 0.2, 40
# This share of the cars has speeds that jitter, by about this share.
JITTERY_SHARE, JITTER = 0.4, 0.06
# Slower than this, a car may head any way and still be on its route.
SLOW_KMH = 20
FIRST_CHANCES = RouteChances(0.0, -1.0, -2.0, -5.5, 0.0)


class Pass:
    """A drive's steps and bins. The truth of each is its metres east and north and its heading in radians."""

    def __init__(self, steps: Floats, step_truth: Floats) -> None:
        self.steps, self.step_truth, self.bins = steps, step_truth, binned(steps)
        self.truth = step_truth[BIN_STEPS - 1 :: BIN_STEPS][: len(self.bins)]

    @property
    def ends(self) -> Floats:
        return np.asarray(self.truth[[0, -1], :2])


def _on_plane(truth: Floats, origin: Floats) -> Floats:
    """Returns rows of east, north and heading. Where GPS is missing, the position is interpolated."""
    every, known = np.arange(len(truth)), np.flatnonzero(~np.isnan(truth[:, 0]))
    axes = offset_m(origin[0], origin[1], *truth[known, :2].T)
    return np.column_stack([*(np.interp(every, known, axis) for axis in axes), np.radians(truth[:, 2])])


class Car:
    """One car's drives, which of them are the same route, and how much of each lies along each other one."""

    def __init__(self, traces: Sequence[Trace]) -> None:
        origin = np.nanmean(traces[0].truth[:, :2], axis=0)
        passes = self.passes = [Pass(steps, _on_plane(truth, origin)) for steps, truth in traces]
        ends, lengths = (
            np.array([each.ends for each in passes]),
            np.array([len(each.bins) for each in passes]),
        )
        self.is_same = np.linalg.norm(ends[:, None] - ends, axis=3).max(axis=2) < SAME_END_M
        self.is_same &= np.abs(lengths[:, None] / lengths - 1) < SAME_LENGTH
        self.start_m = np.linalg.norm(ends[:, None, :1] - ends, axis=3)

    @classmethod
    def of(cls, drives: Sequence[Drive]) -> "Car | None":
        """Returns None if the car has too few drives whose way is known."""
        traces = [each for each in map(Drive.exact_trace, drives) if each and len(each.steps) >= LEAST_STEPS]
        traces = [each for each in traces if np.isnan(each.truth[:, 0]).mean() < MOST_UNKNOWN]
        return cls(traces) if len(traces) >= LEAST_DRIVES else None


def _smooth_noise(count: int, spacing: float, random: np.random.Generator) -> Floats:
    marks = np.arange(0, count + spacing, spacing)
    return np.interp(np.arange(count), marks, random.normal(size=len(marks)))


def _varied(own: Pass, random: np.random.Generator) -> Pass:
    """Drives it again from another spot in the car park, and with distances as rough as GPS gives."""
    count, roughness = len(own.steps), random.exponential(ROUGHNESS)
    local = 3 * _smooth_noise(count, 30, random)
    at = np.exp(roughness * (random.normal() + local)).cumsum() + random.normal(0, START_SPREAD_STEPS)
    rows = at[at < count].clip(0).astype(int)
    steps = own.steps[rows]
    return Pass(steps, own.step_truth[rows])


def _disturbed(bins: Floats, jitter: float, random: np.random.Generator) -> Floats:
    """Changes the pace, adds the jitter of speeds that are derived from GPS, and sometimes a traffic jam."""
    count, speeds = len(bins), bins[:, :2]
    speeds = speeds + np.maximum(speeds - 22, 0) * np.expm1(random.normal(0, PACE_SPREAD))
    if random.random() < JAM_SHARE:
        first, length = random.integers(count), random.exponential(JAM_BINS)
        depth = np.clip(np.minimum(np.arange(count) - first, first + length - np.arange(count)) / 4, 0, 1)
        crawl_kmh = random.uniform(12, 45) * np.exp(0.5 * _smooth_noise(count, 3, random))
        speeds = speeds - depth[:, None] * np.maximum(speeds - crawl_kmh[:, None], 0)
    noise = jitter * random.exponential() * _smooth_noise(count, random.uniform(1, 3), random)
    return np.column_stack([speeds * np.exp(noise.clip(-0.4, 0.4))[:, None], bins[:, 2]])


def _route(
    passes: Sequence[Pass], is_backwards: bool, disturbed: Callable[[Floats], Floats]
) -> tuple[Floats, Floats]:
    """Returns the key features and the truth of each state. The first pass stands for the route."""
    truth = passes[0].truth
    rows = (np.abs(truth[:, None, :2] - each.truth[:, :2]).sum(axis=2).argmin(axis=1) for each in passes[1:])
    aligned = [
        disturbed(passes[0].bins),
        *(disturbed(each.bins)[row] for each, row in zip(passes[1:], rows, strict=True)),
    ]
    states, way = padded(len(truth))[:ROUTE_BINS], -1 if is_backwards else 1
    return key_features(np.array(aligned), is_backwards=is_backwards)[states], (
        np.add(truth, [0, 0, np.pi * is_backwards])
    )[::way][states]


def draw_example(car: Car, random: np.random.Generator) -> tuple[Floats, ...]:
    """Draws a drive, and routes from the car's other drives. Those from the same start are drawn first."""
    index, is_lost = int(random.integers(len(car.passes))), random.random() < LOST_SHARE
    own, known = car.passes[index], random.permutation(len(car.passes))[: random.integers(3, 40)]
    known = known[known != index]
    features, truth = np.zeros((STATES, KEY_SIZE), "f4"), np.full((STATES, 3), np.nan, "f4")
    is_state, starts = np.zeros(STATES, "f4"), np.zeros((3, STATES), "f4")
    firsts = [each for at, each in enumerate(known) if not car.is_same[each, known[:at]].any()]
    ways = [(first, way) for first in firsts for way in (0, 1)]
    ways.sort(
        key=lambda way: (
            (car.start_m[index][way] > SAME_END_M and not is_lost) + 0.3 * way[1] + 1.2 * random.random()
        )
    )
    used, disturbed = 0, partial(_disturbed, jitter=JITTER * (random.random() < JITTERY_SHARE), random=random)
    for first, way in ways:
        if used + min(len(padded(len(car.passes[first].bins))), ROUTE_BINS) > STATES:
            continue
        others = known[car.is_same[first, known] & (known != first)]
        rows, spots = _route(
            [car.passes[each] for each in (first, *others[: MOST_PASSES - 1])], bool(way), disturbed
        )
        states = slice(used, used := used + len(rows))
        features[states], truth[states], is_state[states.start : states.stop - EXIT_BINS] = rows, spots, 1
        count, away_m = 1 + len(others), np.hypot(*(spots[:, :2] - own.ends[0]).T)
        if is_lost or car.start_m[index, first, way] < SAME_END_M:
            starts[way, states.start : states.start + 2 * SLACK_BINS] = (
                count * (0.4 if is_lost else 1) / (2 * SLACK_BINS)
            )
        elif (is_near := away_m < SAME_ROAD_M).any():
            starts[2, states] = is_near * count / is_near.sum()
    own = _varied(own, random)
    count = min(len(own.bins), DRIVE_BINS)
    query, own_truth = np.zeros((DRIVE_BINS, QUERY_SIZE), "f4"), np.full((DRIVE_BINS, 3), np.nan, "f4")
    query[:count], own_truth[:count] = query_features(disturbed(own.bins[:count])), own.truth[:count]
    own_truth[:count][own.bins[:count, 0] < SLOW_KMH, 2] = np.nan
    return query, own_truth, features, truth, is_state, starts


def _losses(model: RouteModel, example: Any) -> tuple[Any, Any]:
    """Returns the log loss of the filter's weight on the truth, and that of telling the very bin from all others.

    The second has an example in every pair of bins, so it teaches the networks much faster.
    """
    query, own, features, truth, is_state, starts = example
    keys, (descriptions, leave, slip) = run_layers(model.key, features, jnp), moves_of(model, query, jnp)
    apart = own[:, None] - truth
    squares_m, is_along = (
        apart[..., 0] ** 2 + apart[..., 1] ** 2,
        ~(jnp.cos(apart[..., 2]) < 0) & (is_state > 0),
    )
    is_right, is_same = (squares_m < SAME_ROAD_M**2) & is_along, (squares_m < BIN_M**2) & is_along
    is_other, log_odds = (squares_m > SAME_ROAD_M**2) & (is_state > 0), WINDOW_BINS * descriptions @ keys.T
    pair_loss = sum(
        (jax.nn.softplus(sign * log_odds) * kind).sum() / (kind.sum() + 20)
        for sign, kind in ((-1, is_same), (1, is_other))
    )

    def step(belief: Any, given: Any) -> tuple[Any, Any]:
        (weights, new), (likelihood, leave, slip) = belief, given
        moved = (
            advanced(weights, slip, jnp) * (1 - leave * IS_FREE)
            + new * jnp.exp(model.chances.join) / STATES * IS_FREE
        )
        moved *= is_state
        new, moved = jnp.maximum(1 - moved.sum(), 0) + 1e-6, moved * likelihood
        total = new + moved.sum()
        return (moved / total, new / total), (moved.sum(axis=0) / total, new / total)

    first = first_weights(model.chances, starts[0], starts[1], starts[2], jnp)
    given = likelihoods(descriptions, keys.T, jnp), leave, slip
    weights, new = jax.lax.scan(step, (first, 1 - first.sum()), given)[1]
    right = jnp.where(is_right.any(axis=1), (weights * is_right).sum(axis=1), new)
    return -(jnp.log(right + 1e-4) * ~jnp.isnan(own[:, 0])).mean(), pair_loss * (is_same.sum() > 0)


def _loss(model: RouteModel, batch: Any, pair_share: Any) -> Any:
    by_filter, by_pairs = jax.vmap(_losses, (None, 0))(model, batch)
    return (by_filter + pair_share * by_pairs).mean()


def fit_routes(cars: Sequence[Car], steps: int, seed: int, show: Show) -> RouteModel:
    """Cars that repeat routes are drawn more often."""
    shares = np.array([car.is_same.sum(axis=1).clip(max=2).sum() for car in cars], float)
    shares /= shares.sum()
    random = np.random.default_rng(seed)
    query = first_layers((QUERY_SIZE, HIDDEN_SIZE, DESCRIPTION_SIZE + 2), random)
    key = first_layers((KEY_SIZE, HIDDEN_SIZE, DESCRIPTION_SIZE), random)
    # If both last layers were zero, neither would have a gradient.
    key[-1][0][:] = random.normal(0, 0.03, key[-1][0].shape)
    model = RouteModel(tuple(query), tuple(key), RouteChances(*map(np.float32, FIRST_CHANCES)))
    schedule = optax.warmup_cosine_decay_schedule(RATE / 10, RATE, steps // 20, steps)
    is_decayed = jax.tree.map(lambda each: each.ndim == 2, model)
    optimiser = optax.chain(
        optax.clip_by_global_norm(1.0), optax.adamw(schedule, weight_decay=WEIGHT_DECAY, mask=is_decayed)
    )

    @jax.jit
    def descend(model: RouteModel, moments: Any, batch: Any, pair_share: Any) -> Any:
        updates, moments = optimiser.update(jax.grad(_loss)(model, batch, pair_share), moments, model)
        return optax.apply_updates(model, updates), moments

    moments = optimiser.init(model)
    for at in show(range(steps), "fitting known routes", steps):
        examples = (draw_example(cars[index], random) for index in random.choice(len(cars), BATCH, p=shares))
        batch = tuple(map(np.stack, zip(*examples, strict=True)))
        model, moments = descend(model, moments, batch, PAIR_SHARE * (1 - at / steps) ** 2)
    fitted: RouteModel = jax.tree.map(np.asarray, model)
    return fitted._replace(chances=RouteChances(*map(float, fitted.chances)))
