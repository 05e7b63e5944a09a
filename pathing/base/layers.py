"""Runs a small neural network, on numpy for tracking and on JAX for training."""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from .geo import Floats

Layer = tuple[Floats, Floats]


def run_layers(
    layers: Sequence[Layer], values: Any, xp: ModuleType = np, dropout: Callable[[Any], Any] | None = None
) -> Any:
    """Returns the outputs of a plain network with rectified hidden units. `xp` is numpy or jax.numpy."""
    for matrix, bias in layers[:-1]:
        values = xp.maximum(values @ matrix + bias, 0)
        values = dropout(values) if dropout else values
    matrix, bias = layers[-1]
    return values @ matrix + bias
