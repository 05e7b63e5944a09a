"""Finds which way is up from an accelerometer, so that the sensor may be mounted any way round. No I/O."""

import math

from .iio import Vector

# Braking and cornering cancel out over SETTLED_S, and tilt the vertical by less than MOST_TILT_DEG over RECENT_S.
SETTLED_S, RECENT_S, MOST_TILT_DEG = 60.0, 5.0, 35.0
GRAVITY_RANGE_MS2 = (7.0, 13.0)
MOVED = "the gyroscope has moved in the car; fasten it"
NO_GRAVITY = "the gyroscope's accelerometer does not show gravity; check its wires, or replace it"


def _dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


def _towards(mean: Vector, value: Vector, share: float) -> Vector:
    x, y, z = (old + min(share, 1) * (new - old) for old, new in zip(mean, value, strict=True))
    return x, y, z


class Vertical:
    def __init__(self, first: Vector) -> None:
        self._settled = self._recent = first
        self._seen_s, self._moved_s = 0.0, -math.inf

    @property
    def problem(self) -> str | None:
        if not GRAVITY_RANGE_MS2[0] <= math.hypot(*self._settled) <= GRAVITY_RANGE_MS2[1]:
            return NO_GRAVITY
        return MOVED if self.has_moved else None

    @property
    def has_moved(self) -> bool:
        return self._seen_s < self._moved_s + 3 * RECENT_S

    def take(self, acceleration: Vector, elapsed_s: float) -> None:
        self._seen_s += elapsed_s
        self._recent = _towards(self._recent, acceleration, elapsed_s / RECENT_S)
        self._settled = _towards(self._settled, acceleration, elapsed_s / min(self._seen_s + 1e-3, SETTLED_S))
        lengths = math.hypot(*self._recent) * math.hypot(*self._settled)
        if _dot(self._recent, self._settled) < lengths * math.cos(math.radians(MOST_TILT_DEG)):
            self._settled, self._seen_s, self._moved_s = acceleration, 0.0, 0.0
            self._recent = acceleration

    def yaw_dps(self, rate: Vector) -> float:
        """Returns the turn rate about the vertical, clockwise from above (negative by the right-hand rule)."""
        return -math.degrees(_dot(rate, self._settled) / max(math.hypot(*self._settled), 1e-9))
