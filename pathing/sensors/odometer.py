"""Turns speed samples at uneven times into steps of one cell's length, and reports the gaps between them."""

import math
from collections.abc import Iterable

import numpy as np

from ..base import KMH_PER_MS, STANDING_KMH, Floats
from ..base.values import GAP_S, MAX_SPEED_KMH, Sample
from ..model.gap import Gap
from ..model.table import Step
from ..roads.layout import CELL_M

# Hybrids stop answering while they wait at a light.
STANDING_GAP_S = 45.0
# Longer gaps add no more to the trip's distance: the car may have been parked, or the clock set.
COUNTED_GAP_S = 120.0


class Odometer:
    """Integrates speed. `scale` is the true speed for each unit read; `unscaled_m` is the distance without it."""

    def __init__(self, scale: float = 1.0) -> None:
        self.scale = scale
        self.distance_m = self.unscaled_m = self.into_step_m = self.speed_kmh = 0.0
        self.read_at_s: float | None = None
        self._moving_s = self._moving_kmh_s = self._waited_s = 0.0
        self._lowest_kmh = math.inf

    def add(self, sample: Sample) -> list[Step] | Gap:
        """Returns the steps completed, or a gap. Unknown or impossible speeds and out-of-order samples add nothing."""
        time_s, after_kmh = sample.time_s, sample.speed_kmh
        if after_kmh is None or not 0 <= after_kmh <= MAX_SPEED_KMH or not math.isfinite(time_s):
            return []
        since_s, before_kmh = self.read_at_s, self.speed_kmh
        if since_s is not None and time_s <= since_s:
            return []
        after_kmh *= self.scale
        self.read_at_s, self.speed_kmh = time_s, after_kmh
        if since_s is None:
            return []
        gap = Gap(time_s - since_s, before_kmh, after_kmh)
        if gap.duration_s > (GAP_S if gap.mean_kmh >= STANDING_KMH else STANDING_GAP_S):
            self.distance_m += gap.mean_kmh / KMH_PER_MS * min(gap.duration_s, COUNTED_GAP_S)
            return gap
        return self._drive(since_s, time_s, before_kmh, after_kmh)

    def _drive(self, now_s: float, end_s: float, speed_kmh: float, end_kmh: float) -> list[Step]:
        """Returns the steps completed between two readings, assuming constant acceleration."""
        steps = []
        left_m = (speed_kmh + end_kmh) / 2 / KMH_PER_MS * (end_s - now_s)
        self.distance_m += left_m
        self.unscaled_m += left_m / self.scale
        while left_m > 0 and (needed_m := CELL_M - self.into_step_m) <= left_m:
            border_kmh = math.sqrt(max(0, speed_kmh**2 + (end_kmh**2 - speed_kmh**2) * needed_m / left_m))
            taken_s = 2 * needed_m * KMH_PER_MS / max(speed_kmh + border_kmh, 1e-9)
            self._add_to_step(taken_s, speed_kmh, border_kmh)
            now_s, speed_kmh, left_m = now_s + taken_s, border_kmh, left_m - needed_m
            mean_kmh = self._moving_kmh_s / self._moving_s if self._moving_s > 0 else STANDING_KMH
            steps.append(Step(mean_kmh, self._lowest_kmh, self._waited_s, now_s))
            self.into_step_m = self._moving_s = self._moving_kmh_s = self._waited_s = 0.0
            self._lowest_kmh = math.inf
        self._add_to_step(end_s - now_s, speed_kmh, end_kmh)
        self.into_step_m += left_m
        return steps

    def _add_to_step(self, duration_s: float, from_kmh: float, to_kmh: float) -> None:
        self._lowest_kmh = min(self._lowest_kmh, from_kmh, to_kmh)
        if from_kmh + to_kmh < 2 * STANDING_KMH:
            self._waited_s += duration_s
        else:
            self._moving_s += duration_s
            self._moving_kmh_s += duration_s * (from_kmh + to_kmh) / 2


def steps_of(samples: Iterable[Sample], *, until_gap: bool = False) -> Floats:
    """Returns a row of `Step`'s fields for each step of a whole drive."""
    odometer, steps = Odometer(), list[Step]()
    for sample in samples:
        if not isinstance(driven := odometer.add(sample), Gap):
            steps += driven
        elif until_gap:
            break
    return np.array(steps).reshape(-1, len(Step._fields))


def progress_m(distance_m: Floats, time_s: Floats) -> Floats:
    """Returns a distance that rises even at a standstill, so that every moment has its own place along a route."""
    return distance_m + 1e-3 * time_s
