"""Whitens the features while the network is fitted. Neighbouring speeds are nearly equal, and descent would
otherwise be slow to learn from their differences, which hold the shape of a turn or a stop.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..base import Floats
from ..base.layers import Layer
from ..sensors.speed_features import describe_drive
from .drives import Drive

# Added to the variance in each direction, so that one which holds only rounding is not blown up.
LEAST_VARIANCE = 0.01
SPREAD, MOST_DRIVES = 0.8, 250


class Whitening(NamedTuple):
    mean: Floats
    matrix: Floats

    @classmethod
    def of(cls, drives: Sequence[Drive]) -> Self:
        chosen = drives[:: len(drives) // MOST_DRIVES + 1]
        features = np.concatenate([describe_drive(drive.traces[0].steps) for drive in chosen])
        variances, axes = np.linalg.eigh(np.cov(features.T))
        gains = (variances + LEAST_VARIANCE) ** -0.5
        gains *= SPREAD / np.sqrt(np.mean(variances * gains**2))
        return cls(features.mean(axis=0), ((axes * gains) @ axes.T).astype(np.float32))

    def folded_into(self, layer: Layer) -> Layer:
        """Turns a layer that reads whitened features into one that reads the plain ones."""
        matrix = self.matrix @ layer[0]
        return matrix, layer[1] - self.mean @ matrix
