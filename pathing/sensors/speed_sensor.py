"""The speeds as evidence of which road the car is on."""

from collections.abc import Sequence

import numpy as np

from ..base import Floats
from ..base.kernel import lib, pointer
from ..base.layers import Layer, run_layers
from ..model.frontier import Frontier
from ..model.network import bounded
from ..model.table import Step
from .sensor import Move, Sensor
from .speed_features import Window


class SpeedSensor(Sensor):
    """Weighs the paths by the speeds. A step is ready only when the speeds after it are known, so the frontier lags."""

    def __init__(self, frontier: Frontier, layers: Sequence[Layer], pace: float) -> None:
        self.window = Window(pace)
        self._frontier, self._layers = frontier, layers

    def move(self, step: Step, features: Floats) -> Move:
        table = bounded(run_layers(self._layers, features), step.lowest_kmh, step.waited_s)
        return Move(step, np.asarray(table, np.float32))

    def update(self, move: Move) -> None:
        lib.weigh_by_speed(self._frontier.c, self._frontier.roads.c, pointer(move.table))
