"""The chance that a trip began at none of its starts, which the frontier cannot show: it knows only them."""

import math

from .calibration import RADIUS_CHANCE

# The log odds move with the fit to the map above this level. Both were measured on drives of town-fit,
# from their true starts and from false ones.
FIT_GAIN, LEVEL_FIT = 0.45, 0.04
# Enough false starts fit as well as true ones that no drive proves more than this.
MAX_LOG_EVIDENCE = 4.0
# Two cars that drive equally far from one place end within this share of that distance, nine times in ten.
SCATTER = 1.3


class StartDoubt:
    def __init__(self, known: float, radius_m: float) -> None:
        self._known, self._radius_m = known, radius_m
        self._log_evidence = 0.0

    def note_step(self, fit: float) -> None:
        self._log_evidence += FIT_GAIN * (fit - LEVEL_FIT)

    def applied(self, radius_m: float, confidence: float, driven_m: float) -> tuple[float, float]:
        support = self._known * math.exp(min(max(self._log_evidence, -MAX_LOG_EVIDENCE), MAX_LOG_EVIDENCE))
        valid = support / (support + 1 - self._known)
        if valid < RADIUS_CHANCE:
            radius_m = max(radius_m, self._radius_m + SCATTER * driven_m)
        return radius_m, confidence * valid
