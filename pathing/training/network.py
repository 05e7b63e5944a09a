"""The evidence network while it is being fitted: back-propagation, Adam steps and a running average."""

from itertools import pairwise

import numpy as np

from ..geo import Floats
from ..model.table import (
    BLIND_TABLE,
    FIRST_CELL_SLOT,
    FIRST_PRIOR_SLOT,
    FIRST_TURN_SLOT,
    TABLE_SIZE,
    Slot,
    prior_factors,
)
from ..model.weights import LOG_FACTOR_RANGE, Layer
from ..sensors.speed_features import FEATURE_COUNT

HIDDEN_SIZES = (64, 32)
DROPOUT = 0.15
WEIGHT_DECAY = 0.1
MOMENTUM, VARIANCE_MEMORY = 0.9, 0.99
AVERAGE_MEMORY = 0.995


def _gains() -> Floats:
    """How far a unit of output moves each slot. Those that apply at every step must move slowly."""
    gains = np.full(TABLE_SIZE, 0.6, np.float32)
    gains[FIRST_CELL_SLOT:FIRST_TURN_SLOT] = gains[[Slot.ON_DETOUR, Slot.OFF_MAP]] = 0.04
    gains[FIRST_TURN_SLOT:FIRST_PRIOR_SLOT] = 0.25
    gains[FIRST_PRIOR_SLOT:] = gains[Slot.START_TRAFFIC] = 0.06
    # A detour follows habit alone. Left free, it would become a second route prior and forbid turning back.
    gains[Slot.ON_DETOUR] = prior_factors(gains)[1] = 0
    return gains


class Network:
    def __init__(self, random: np.random.Generator) -> None:
        self._gains = _gains()
        self._values: list[Floats] = []
        for inputs, outputs in pairwise((FEATURE_COUNT, *HIDDEN_SIZES, TABLE_SIZE)):
            spread = 0 if outputs == TABLE_SIZE else np.sqrt(2 / inputs)
            self._values += [
                random.normal(0, spread, (inputs, outputs)).astype(np.float32),
                np.zeros(outputs, np.float32),
            ]
        self._mean, self._variance, self._average = (
            [np.zeros_like(v) for v in self._values] for _ in range(3)
        )
        self._updates = 0

    def forward(self, features: Floats, random: np.random.Generator) -> tuple[Floats, list[Floats]]:
        """The tables, and each layer's input. Dropout is the same for all steps of a drive."""
        inputs = [features]
        for matrix, bias in zip(self._values[:-2:2], self._values[1:-2:2], strict=True):
            kept = random.random(len(bias)) >= DROPOUT
            inputs.append(np.maximum(inputs[-1] @ matrix + bias, 0) * kept)
        tables = BLIND_TABLE + self._gains * (inputs[-1] @ self._values[-2] + self._values[-1])
        return tables.clip(*LOG_FACTOR_RANGE), inputs

    def backward(self, inputs: list[Floats], table_gradients: Floats) -> list[Floats]:
        log_gradient = table_gradients.astype(np.float32) * self._gains
        gradients: list[Floats] = []
        for layer, given in reversed(list(enumerate(inputs))):
            gradients[:0] = given.T @ log_gradient, log_gradient.sum(axis=0)
            if layer:
                log_gradient = log_gradient @ self._values[2 * layer].T * (given > 0)
        return gradients

    def update(self, gradients: list[Floats], rate: float) -> None:
        self._updates += 1
        for value, gradient, mean, variance, average in zip(
            self._values, gradients, self._mean, self._variance, self._average, strict=True
        ):
            mean += (1 - MOMENTUM) * (gradient - mean)
            variance += (1 - VARIANCE_MEMORY) * (gradient**2 - variance)
            spread = np.sqrt(variance / (1 - VARIANCE_MEMORY**self._updates))
            # The floor keeps traits that few drives meet from being fitted as eagerly as common ones.
            value -= rate * (mean / (spread + 0.3 * spread.mean() + 1e-12) + WEIGHT_DECAY * value)
            average += (1 - AVERAGE_MEMORY) * (value - average)

    def layers(self) -> tuple[Layer, ...]:
        """The running average, as the engine's plain layers."""
        values = [average / np.float32(1 - AVERAGE_MEMORY**self._updates) for average in self._average]
        matrices = [values[0], *(matrix * np.float32(1 - DROPOUT) for matrix in values[2::2])]
        *hidden, (matrix, bias) = zip(matrices, values[1::2], strict=True)
        return (*hidden, (matrix * self._gains, (BLIND_TABLE + bias * self._gains).astype(np.float32)))
