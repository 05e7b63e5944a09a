"""Fits the network by gradient descent. The kernel differentiates the filter, and JAX the network."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import accumulate, pairwise
from threading import local
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from ..base import Floats
from ..base.errors import StartError
from ..base.layers import Layer, run_layers
from ..model.network import bounded
from ..model.table import BLIND_TABLE, TABLE_SIZE
from ..sensors.speed_features import FEATURE_COUNT, describe_drive
from .examples import BATCH_STEPS, Example
from .gradient import Tape
from .whitening import Whitening

HIDDEN_SIZES = (256, 96)
DROPOUT = 0.1
# Noise of this spread joins the whitened features, and is drawn anew after so many steps. It keeps the network
# from knowing a street of its own town by the small details of the speeds there.
NOISE, NOISE_STEPS = 0.3, 16
LEARNING_RATE, WEIGHT_DECAY = 0.0017, 0.25
WARM_UP_SHARE = 0.02
# The weights that are kept are a running average over about this many steps of descent.
AVERAGE_STEPS = 400
# One example's gradient is cut to this length, so that a bad log cannot undo the rest.
MAX_GRADIENT = 0.35
TYPICAL_STEPS = 600
THREADS = 2


class Progress(NamedTuple):
    """All that descent needs to go on. The parameters are layers, of which the first reads whitened features and
    the last is yet to be scaled by `gains`.
    """

    whitening: Whitening
    gains: Any
    parameters: Any
    average: Any
    moments: Any
    steps: Any


def _optimiser() -> optax.GradientTransformation:
    # The large epsilon keeps traits that few drives meet from being fitted as eagerly as common ones.
    return optax.chain(optax.scale_by_adam(b2=0.99, eps=2e-5), optax.add_decayed_weights(WEIGHT_DECAY))


def first_layers(sizes: Sequence[int], random: np.random.Generator) -> list[Layer]:
    """Returns random hidden layers, and a last one that gives zero."""
    layers: list[Layer] = [
        (random.normal(0, np.sqrt(2 / inputs), (inputs, outputs)).astype("f4"), np.zeros(outputs, "f4"))
        for inputs, outputs in pairwise(sizes)
    ]
    layers[-1][0][:] = 0
    return layers


def begin(whitening: Whitening, gains: Floats, random: np.random.Generator) -> Progress:
    parameters = first_layers((FEATURE_COUNT, *HIDDEN_SIZES, TABLE_SIZE), random)
    return Progress(whitening, gains, parameters, parameters, _optimiser().init(parameters), np.int32(0))


def _layers(parameters: Any, gains: Any) -> list[Layer]:
    *hidden, (matrix, bias) = parameters
    return [*hidden, (matrix * gains, bias * gains + BLIND_TABLE)]


def fitted_layers(progress: Progress) -> tuple[Layer, ...]:
    progress = jax.tree.map(np.asarray, progress)
    first, *later = _layers(progress.average, progress.gains)
    return progress.whitening.folded_into(first), *later


@jax.jit
def _whitened(whitening: Whitening, features: Any, noise: Any) -> Any:
    return (features - whitening.mean) @ whitening.matrix + NOISE * noise.repeat(NOISE_STEPS, axis=0)


@jax.jit
def _tables(parameters: Any, gains: Any, features: Any, steps: Any, kept: Any) -> Any:
    masks = iter(kept)
    outputs = run_layers(_layers(parameters, gains), features, jnp, lambda values: values * next(masks))
    return bounded(outputs, steps[:, 1], steps[:, 2], jnp)


@jax.jit
def _descend(progress: Progress, inputs: Any, table_gradients: Any, rate: Any) -> Progress:
    _, pull_back = jax.vjp(
        lambda parameters: _tables(parameters, progress.gains, *inputs), progress.parameters
    )
    updates, moments = _optimiser().update(*pull_back(table_gradients), progress.moments, progress.parameters)
    parameters = jax.tree.map(lambda value, update: value - rate * update, progress.parameters, updates)
    share = jnp.maximum(1 / AVERAGE_STEPS, 5 / (5 + progress.steps))
    average = optax.incremental_update(parameters, progress.average, share)
    return progress._replace(
        parameters=parameters, average=average, moments=moments, steps=progress.steps + 1
    )


class Descent:
    """Takes steps of descent in threads. The result does not depend on how the threads take turns."""

    def __init__(self, pool: ThreadPoolExecutor) -> None:
        self._pool, self._own = pool, local()
        self._gradients = np.zeros((BATCH_STEPS, TABLE_SIZE), np.float32)

    def step(
        self, progress: Progress, batch: Sequence[Example], done: float, random: np.random.Generator
    ) -> Progress:
        """Descends on one batch. `done` is the share of all the fitting that is over."""
        ends = list(accumulate((len(example.truth) for example in batch), initial=0))
        rows = [slice(*pair) for pair in pairwise(ends)]
        features, steps = (np.zeros((BATCH_STEPS, width), np.float32) for width in (FEATURE_COUNT, 4))
        kept = [np.zeros((BATCH_STEPS, size), np.float32) for size in HIDDEN_SIZES]
        described = self._pool.map(describe_drive, (example.steps for example in batch))
        for example, own, rows_of_features in zip(batch, rows, described, strict=True):
            features[own], steps[own] = rows_of_features, example.steps[: len(example.truth)]
            # The same units drop out all along a drive, since its steps' factors multiply.
            for mask in kept:
                mask[own] = (random.random(mask.shape[1]) >= DROPOUT) / (1 - DROPOUT)
        noise = random.standard_normal((BATCH_STEPS // NOISE_STEPS, FEATURE_COUNT), np.float32)
        features = _whitened(progress.whitening, features, noise)
        tables = np.asarray(_tables(progress.parameters, progress.gains, features, steps, kept))
        self._gradients[ends[-1] :] = 0
        longest_first = sorted(zip(batch, rows, strict=True), key=lambda job: -len(job[0].truth))
        list(self._pool.map(partial(self._differentiate, tables, np.asarray(progress.gains)), longest_first))
        rate = LEARNING_RATE * min(0.1 + done / WARM_UP_SHARE, 1, 1.5 * (1 - done) + 0.02)
        progress = _descend(progress, (features, steps, kept), self._gradients, rate)
        progress.steps.block_until_ready()  # before the gradients are overwritten
        return progress

    def _differentiate(self, tables: Floats, gains: Floats, job: tuple[Example, slice]) -> None:
        (example, rows), tape = job, vars(self._own).setdefault("tape", Tape())
        gradients = self._gradients[rows]
        gradients[:] = 0
        try:
            tape.forward(example, tables[rows])
        except StartError:  # a later start, where the drive has left its map
            return
        tape.backward(gradients)
        # A long drive counts for more than a short one, but not in proportion.
        scale = 1 / np.sqrt(len(gradients) * TYPICAL_STEPS)
        length = scale * np.sqrt(np.einsum("ij,ij->j", gradients, gradients) @ gains**2)
        gradients *= np.float32(scale * MAX_GRADIENT / max(length, MAX_GRADIENT))
