"""Runs the filter over a training example, and gives the gradient of its loss by the tables. See gradient.c."""

import numpy as np

from ..base import Floats
from ..base.kernel import Struct, lib, pointer, records
from ..model.frontier import Frontier, priors_of
from ..model.route_prior import RoutePrior
from ..model.start import open_at
from ..model.table import TABLE_SIZE
from .examples import MAX_EXAMPLE_STEPS, Example

# A narrower frontier than the live one fits as well, and much faster.
FIT_HEADS, FIT_LEAST_SHARE = 180, 1e-6


class Tape:
    """Memory for one thread's passes. After `forward`, `frontier` is at the example's end."""

    def __init__(self, most_heads: int = FIT_HEADS, least_share: float = FIT_LEAST_SHARE) -> None:
        self._limits = most_heads, least_share
        self._struct: Struct | None = None

    def forward(self, example: Example, tables: Floats) -> float:
        """Returns the loss, summed over the steps."""
        roads, opening = example.roads, open_at(example.roads, example.start)
        self.frontier = Frontier(roads, opening, *self._limits)
        self._struct = self._struct or self._allocate()
        self._priors = priors_of(RoutePrior(roads, *opening.on_roads()))
        self.near = np.empty((len(tables), 2), np.float32)
        self._given = (
            roads.c,
            self._priors.c,
            pointer(tables),
            TABLE_SIZE,
            len(tables),
            pointer(example.truth),
            pointer(self.near),
        )
        return float(lib.run_forward(self._struct.c, self.frontier.c, *self._given))

    def backward(self, gradients: Floats) -> None:
        """Adds to the gradients, which have the tables' shape."""
        assert self._struct
        lib.run_backward(self._struct.c, *self._given, pointer(gradients))

    def _allocate(self) -> Struct:
        layers = MAX_EXAMPLE_STEPS + 2
        heads = layers * self.frontier.most_heads
        return Struct(
            "Tape",
            first_head=np.zeros(layers, np.int32),
            first_arc=np.zeros(layers, np.int32),
            state=np.empty(heads, np.int64),
            weight=np.empty(heads, np.float32),
            gradient=np.empty(heads, np.float32),
            fit=np.empty(layers, np.float32),
            arcs=records("Arc", layers * self.frontier.c.arc_capacity),
        )
