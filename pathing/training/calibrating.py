"""Fits the calibration on drives of cars that the network was not fitted on, as the live tracker follows them."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from ..base import Floats
from ..base.layers import Layer
from ..confidence.calibration import PathCalibration, chances_within, start_log_odds
from ..confidence.distribution import LADDER_M, RIGHT_RUNG, RUNGS
from .descent import first_layers
from .observing import Observed, Rows

# Where drives are few, one network depends on its random start. So several are fitted, and averaged.
HIDDEN_SIZE, NETWORKS = 24, 4
ADAM_STEPS, ADAM_RATE, ADAM_ROWS = 3000, 0.005, 2048
# Holds the calibration near the frontier's own word. It counts as so many drives.
RIDGE = 0.3
# The confidence's own rung counts for this many of the others.
RIGHT_RUNG_WEIGHT = 6.0
# With few drives, the start's factors stay near these.
FIRST_START_FACTORS = np.array([0.3, 1.0, 3.0])


def _minimised(loss: Callable[[Any, Any], Any], first: Any, count: int, seed: int) -> Any:
    """Minimises a loss by Adam. It is given the parameters, and a random choice among `count` rows."""
    optimiser = optax.adam(optax.cosine_decay_schedule(ADAM_RATE, ADAM_STEPS))

    def step(state: Any, key: Any) -> tuple[Any, None]:
        gradient = jax.grad(loss)(state[0], jax.random.randint(key, (min(ADAM_ROWS, count),), 0, count))
        updates, moments = optimiser.update(gradient, state[1])
        return (optax.apply_updates(state[0], updates), moments), None

    keys = jax.random.split(jax.random.key(seed), ADAM_STEPS)
    return jax.tree.map(np.asarray, jax.lax.scan(step, (first, optimiser.init(first)), keys)[0][0])


def fit_layers(drives: Sequence[Rows], seed: int) -> tuple[Layer, ...]:
    raw, terms, error_m, share = (
        jnp.asarray(np.concatenate(parts), "f4") for parts in zip(*drives, strict=True)
    )
    rung_weights = np.where(np.arange(RUNGS) == RIGHT_RUNG, RIGHT_RUNG_WEIGHT, 1) / RIGHT_RUNG_WEIGHT

    def loss(layers: Any, rows: Any) -> Any:
        chance = chances_within(layers, raw[rows], terms[rows], jnp)
        chance = jnp.where(error_m[rows, None] <= LADDER_M, chance, 1 - chance)
        misfit = -jnp.average(jnp.log(chance + 1e-5) @ rung_weights, weights=share[rows])
        return misfit + RIDGE / len(drives) * sum((matrix**2).sum() for matrix, _ in layers)

    random, sizes = np.random.default_rng(seed), (RUNGS + terms.shape[1], HIDDEN_SIZE, RUNGS)
    fitted = [
        _minimised(loss, first_layers(sizes, random), len(share), NETWORKS * seed + number)
        for number in range(NETWORKS)
    ]
    # Side by side they are one wider network, which gives their mean.
    (inner, inner_bias), (outer, outer_bias) = (
        zip(*layer, strict=True) for layer in zip(*fitted, strict=True)
    )
    return (np.hstack(inner), np.hstack(inner_bias)), (
        np.vstack(outer) / NETWORKS,
        np.mean(outer_bias, axis=0),
    )


def fit_start(observed: Sequence[Observed], seed: int) -> Floats:
    """Fits a logistic model that tells true starts from false ones, with as much weight on each kind."""
    is_true = np.concatenate([np.full(len(each.fits), each.is_true_start) for each in observed])
    total_fit, steps = jnp.asarray(np.concatenate([each.fits for each in observed]).T, "f4")
    of_drive = np.concatenate([each.live.share for each in observed])
    share = jnp.asarray(of_drive / np.bincount(is_true, of_drive)[is_true.astype(int)], "f4")

    def loss(change: Any, rows: Any) -> Any:
        log_odds = start_log_odds(FIRST_START_FACTORS * (1 + change), total_fit[rows], steps[rows], jnp)
        misfit = optax.sigmoid_binary_cross_entropy(log_odds, jnp.asarray(is_true)[rows])
        return jnp.average(misfit, weights=share[rows]) + RIDGE / len(observed) * (change**2).sum()

    return np.asarray(FIRST_START_FACTORS * (1 + _minimised(loss, np.zeros(3, "f4"), len(share), seed)))


def fit_paths(observed: Sequence[Observed], old: PathCalibration, seed: int) -> PathCalibration:
    true = [each for each in observed if each.is_true_start]
    return old._replace(
        live=fit_layers([each.live for each in true], seed),
        hindsight=fit_layers([each.hindsight for each in true], seed),
    )
