"""The speeds as evidence: for the roads in general, and for the spots that this car has passed before."""

from collections.abc import Sequence

import numpy as np

from ..base import Floats
from ..base.kernel import lib, pointer
from ..base.layers import Layer, run_layers
from ..model.frontier import Frontier
from ..model.habit_prior import HabitPrior
from ..model.network import bounded
from ..model.states import cells_of
from ..model.table import Step
from ..roads.layout import CELL_M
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


class HabitSensor(Sensor):
    """Weighs the paths by this car's usual speeds. `familiar_steps` counts their steps on roads that it knows."""

    def __init__(self, frontier: Frontier, prior: HabitPrior) -> None:
        self.prior, self.familiar_steps = prior, 0.0
        self._frontier = frontier

    def update(self, move: Move) -> None:
        frontier, prior = self._frontier, self.prior
        rows, weight = prior.rows(cells_of(frontier.states)), float(frontier.weights.sum())
        frontier.update(prior.speed_likelihood(rows, move.step))
        frontier.shift(CELL_M * prior.stretch[rows])
        # The fit is to the map alone, or a habit would vouch for itself.
        frontier.update(weight / float(frontier.weights.sum()))
        self.familiar_steps += float(frontier.weights @ (rows >= 0)) / weight
