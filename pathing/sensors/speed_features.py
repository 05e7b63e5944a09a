"""Describes the speeds around a step as a row of features, which is the input of the network."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..base import KMH_PER_MS, Floats
from ..model.table import Step
from ..roads.layout import CELL_M

# A turn shows in the acceleration out of it, so the frontier runs this many steps behind the car.
LAG_STEPS = 5
WINDOW_STEPS = 256
NOW = WINDOW_STEPS - 1 - LAG_STEPS

PROFILE = NOW + np.array([-20, -14, -10, -7, *range(-5, LAG_STEPS + 1)])
CLOSE, NEAR = slice(NOW - 2, NOW + 3), slice(NOW - 3, None)
# Where the window is cut into stretches: far behind, two blocks, one block, around the step, ahead.
STRETCHES = np.array([NOW - 90, NOW - 32, NOW - 12, NOW - 2, NOW + 3])
CRUISE_MARKS_KMH, CRUISE_MARK_WIDTH_KMH = np.arange(20.0, 111, 10), 9
DIP_MARKS_KMH, DIP_MARK_WIDTH_KMH = np.arange(6.0, 43, 6), 6
# Steps at which the speed is also read, further back; and the stretches of the trip's own pace.
EARLIER = NOW - np.array([28, 40, 56, 80])
PACE_STRETCHES = np.array([0, NOW - 90, NOW - 30])
PACE_STEPS = np.diff(PACE_STRETCHES, append=WINDOW_STEPS)
SLOW_KMH, SINCE_SLOW_STEPS = 12.0, np.array([6.0, 20, 70])
# Faster than this, all roads are driven alike.
TOP_KMH = 130


def _scaled(speed_kmh: Floats) -> Floats:
    return np.asarray(np.sqrt(speed_kmh) * 0.5 - 3)


def _nearness(speed_kmh: Floats, marks_kmh: Floats, width_kmh: float) -> Floats:
    return np.asarray(1.5 * np.exp(-(((speed_kmh - marks_kmh) / width_kmh) ** 2)))


def _pace(mean_kmh: Floats, lowest_kmh: Floats, waited_s: Floats) -> list[Floats]:
    """Returns features of the recent pace, and of how the step compares, since towns and drivers differ in pace."""
    usual_kmh = np.add.reduceat(mean_kmh, PACE_STRETCHES, axis=1) / PACE_STEPS
    top_kmh = mean_kmh.max(axis=1, keepdims=True)
    now_kmh = mean_kmh[:, NOW : NOW + 1]
    is_slow = lowest_kmh < SLOW_KMH
    since_slow = is_slow[:, NOW::-1].argmax(axis=1)[:, None]
    was_slow = is_slow[:, : NOW + 1].any(axis=1, keepdims=True)
    slowings = np.add.reduce(is_slow[:, 1:] > is_slow[:, :-1], axis=1, dtype=np.float32, keepdims=True)
    return [
        _scaled(np.concatenate([mean_kmh[:, EARLIER], usual_kmh, top_kmh], axis=1)),
        np.tanh((now_kmh - usual_kmh) / 8),
        3 * now_kmh / (top_kmh + 1) - 2,
        2 * was_slow * np.exp(-since_slow / SINCE_SLOW_STEPS),
        np.sqrt(slowings) - 1,
        0.4 * np.log1p(np.minimum(waited_s.sum(axis=1, keepdims=True), 600)) - 1,
        1.5 * np.exp(-lowest_kmh[:, NEAR] / 5),
    ]


def describe(windows: Floats, steps_driven: Floats) -> Floats:
    """Returns a row of features of about unit size for each window, which has the shape (Step field, WINDOW_STEPS)."""
    mean_kmh, lowest_kmh = np.minimum(windows[:, 0], TOP_KMH), np.minimum(windows[:, 1], TOP_KMH)
    waited_s = windows[:, 2]
    top_kmh = np.maximum.reduceat(mean_kmh, STRETCHES, axis=1)
    bottom_kmh = np.minimum.reduceat(lowest_kmh, STRETCHES, axis=1)
    waits_s = np.concatenate([waited_s[:, NEAR], np.add.reduceat(waited_s, STRETCHES, axis=1)], axis=1)
    energy = (mean_kmh[:, NEAR] / KMH_PER_MS) ** 2 / (2 * CELL_M)
    profile = _scaled(mean_kmh[:, PROFILE])
    columns = [
        profile,
        np.tanh(3 * (profile[:, 1:] - profile[:, :-1])),
        _scaled(np.concatenate([lowest_kmh[:, CLOSE], top_kmh, bottom_kmh], axis=1)),
        0.6 * np.log1p(np.minimum(waits_s, 300)),
        1.5 * np.tanh(0.7 * (energy[:, 1:] - energy[:, :-1])),
        _nearness(top_kmh[:, 2:].max(axis=1, keepdims=True), CRUISE_MARKS_KMH, CRUISE_MARK_WIDTH_KMH),
        _nearness(bottom_kmh[:, 3:4], DIP_MARKS_KMH, DIP_MARK_WIDTH_KMH),
        np.exp(steps_driven[:, None] / np.array([-8, -80])) * 2,
        # Weights of format 1 read only the columns above.
        np.log1p(np.minimum(steps_driven[:, None], 1500) / 50) - 1.5,
        *_pace(mean_kmh, lowest_kmh, waited_s),
    ]
    return np.concatenate(columns, axis=1, dtype=np.float32)


def describe_drive(steps: Floats) -> Floats:
    """Returns at once the rows that a `Window` would give for these steps, which leaves out the last few."""
    lead_in = np.tile(_steady(steps[0, 0]), (NOW, 1))
    fields = np.concatenate([lead_in, steps]).T.astype(np.float32, order="C")
    windows = sliding_window_view(fields, WINDOW_STEPS, axis=1).transpose(1, 0, 2)
    return describe(windows, np.arange(len(windows), dtype=float))


def _steady(speed_kmh: float, time_s: float = 0.0) -> Step:
    return Step(speed_kmh, speed_kmh, 0.0, time_s)


FEATURE_COUNT = describe(np.zeros((1, len(Step._fields), WINDOW_STEPS)), np.zeros(1)).shape[1]


class Window:
    """The latest steps. It holds the newest ones back until what follows them is known."""

    def __init__(self, pace: float = 1.0) -> None:
        """`pace` is how much faster than usual this car is driven."""
        self._as_usual = np.array([1 / pace, 1 / pace, 1, 1])[:, None]
        self.held = self._released = 0
        self._steps = np.zeros((len(Step._fields), WINDOW_STEPS))

    def push(self, steps: Sequence[Step]) -> list[tuple[Step, Floats] | None]:
        """Adds steps, and returns for each the earlier step that it makes ready, with its features, or None."""
        if not steps:
            return []
        if not self.held:
            self._steps[:] = np.array(_steady(steps[0].mean_kmh))[:, None]
        joined = np.concatenate([self._steps[:, 1:], np.array(steps).T], axis=1)
        self._steps, waiting = joined[:, -WINDOW_STEPS:], min(LAG_STEPS - self.held, len(steps))
        self.held += waiting
        ready: list[tuple[Step, Floats] | None] = [None] * waiting
        # Describing several windows costs little more than one.
        if firsts := range(waiting, len(steps)):
            windows = np.array([joined[:, first : first + WINDOW_STEPS] for first in firsts])
            steps_driven = self._released + np.arange(len(firsts), dtype=float)
            features = describe(windows * self._as_usual, steps_driven)
            ready += zip(map(Step._make, windows[:, :, NOW].tolist()), features, strict=True)
            self._released += len(firsts)
        return ready

    def flush(self) -> list[tuple[Step, Floats]]:
        """Releases the held steps as if the speed had stayed the same, and begins afresh."""
        mean_kmh, _, _, time_s = self._steps[:, -1].tolist()
        ready = self.push([_steady(mean_kmh, time_s)] * (LAG_STEPS if self.held else 0))
        self.held = 0
        return [each for each in ready if each is not None]
