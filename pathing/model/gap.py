"""How far a car may have gone while no speed was read."""

import math
from typing import NamedTuple

import numpy as np

from ..base import KMH_PER_MS, STANDING_KMH, Floats
from ..confidence.assumed import CLOCK_JUMPED, JUST_SET_OFF, STOOD_STILL, TOWN_KMH
from ..roads.layout import CELL_M

# The speeds at a gap's ends say less and less about its middle, and are forgotten in about this time.
SPEED_MEMORY_S = 45.0
# Doubt about the mean speed grows with the gap's length, up to a limit.
DOUBT_MS_PER_S, MAX_DOUBT_MS = 0.12, 4.0
# Following the roads further than this would hold up sampling, and would find nothing.
MAX_GAP_STEPS = 300
# Before the first reading the car may have idled for any part of the time, and driven this fast in the rest.
SETTING_OFF_KMH = 45.0


class Gap(NamedTuple):
    """A stretch of time with no readings."""

    duration_s: float
    before_kmh: float
    after_kmh: float

    @property
    def mean_kmh(self) -> float:
        return (self.before_kmh + self.after_kmh) / 2


def likely_distance_m(gap: Gap) -> tuple[float, float]:
    """Returns the mean and the standard deviation of the distance, for a car that kept driving."""
    memory = math.exp(-gap.duration_s / SPEED_MEMORY_S)
    mean_kmh = memory * gap.mean_kmh + (1 - memory) * max(TOWN_KMH, 0.9 * gap.mean_kmh)
    doubt_ms = min(DOUBT_MS_PER_S * gap.duration_s, MAX_DOUBT_MS)
    return mean_kmh / KMH_PER_MS * gap.duration_s, doubt_ms * gap.duration_s


def step_chances(gap: Gap) -> Floats:
    """Returns the chances that the gap held 0, 1, 2, ... steps. What they lack from 1 is the chance of more."""
    mean, doubt = (metres / CELL_M for metres in likely_distance_m(gap))
    steps = np.arange(min(int(mean + 3 * doubt) + 2, MAX_GAP_STEPS))
    chances = np.exp(-0.5 * ((steps - mean) / doubt) ** 2) / (doubt * math.sqrt(2 * math.pi))
    if len(steps) < MAX_GAP_STEPS:
        chances /= chances.sum()
    unmoved = STOOD_STILL if gap.mean_kmh < STANDING_KMH else CLOCK_JUMPED
    chances *= 1 - unmoved
    chances[0] += unmoved
    return np.asarray(chances)


def late_start_chances(gap: Gap) -> Floats:
    """Returns `step_chances` for the time before the first reading. That is a guess, so all distances are alike."""
    top_kmh = max(SETTING_OFF_KMH, gap.before_kmh, 0.8 * gap.after_kmh)
    most = int(top_kmh / KMH_PER_MS * gap.duration_s / CELL_M)
    unmoved = STOOD_STILL if gap.mean_kmh < STANDING_KMH else JUST_SET_OFF
    chances = np.full(min(most + 1, MAX_GAP_STEPS), (1 - unmoved) / (most + 1))
    chances[0] += unmoved
    return chances


def halt_chances(chances: Floats) -> Floats:
    """Returns for each number of steps the chance that there were no more, given that there were that many."""
    return np.asarray(chances / (chances[::-1].cumsum()[::-1] + 1e-300))
