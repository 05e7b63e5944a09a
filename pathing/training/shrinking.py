"""Weakens the evidence that holds less well in other towns than in the one that was fitted on.

The traits of the network around a cell tell one district from another, so a fit uses them to learn where its own
cars go. The shares were chosen on the unseen halves of a town. In the known half they cost next to nothing.
"""

import numpy as np

from ..base.layers import Layer
from ..model.table import CELL_SLOTS, TABLE_SIZE
from ..roads.layout import CELL_CONTEXT, CELL_SIZES, CELL_TRAITS

SHARES = dict.fromkeys(CELL_TRAITS, 1.0) | dict.fromkeys(CELL_CONTEXT, 0.8) | {"traffic": 0.4, "density": 0.4}


def shrunk(layers: tuple[Layer, ...]) -> tuple[Layer, ...]:
    shares = np.ones(TABLE_SIZE, np.float32)
    shares[CELL_SLOTS] = np.repeat(list(SHARES.values()), CELL_SIZES)
    *hidden, (matrix, bias) = layers
    return *hidden, (matrix * shares, bias * shares)
