"""Tells from the samples alone when a car sets off, stops and is parked."""

from pathing import Sample
from pathing.base import PARKING_KMH, STANDING_KMH

# A car that was at parking speed and is unheard this long is parked.
PARKED_AFTER_S = 10.0
# A trip also ends after standing this long with the engine on, or this many times `end_after_s`
# after the readings stopped at speed or with the adapter, which is a fault more often than an ending.
IDLE_S, MOVING_PATIENCE = 600.0, 4
# A power cut loses no more than one of these and the write that was under way.
SAVE_PERIOD_S = 3.0


class Motion:
    def __init__(self, now_s: float) -> None:
        self.has_moved = self.has_just_set_off = self.has_just_stopped = self.is_link_lost = False
        self.speed_kmh = 0.0
        self.read_at_s = self._moved_at_s = self._now_s = now_s

    @property
    def is_moving(self) -> bool:
        return self.speed_kmh >= STANDING_KMH

    @property
    def is_parked(self) -> bool:
        return self._now_s - self.read_at_s > PARKED_AFTER_S and not self._may_be_driving

    @property
    def _may_be_driving(self) -> bool:
        return self.speed_kmh > PARKING_KMH or self.is_link_lost

    def take(self, sample: Sample, *, is_link_lost: bool = False) -> None:
        was_moving, self._now_s, self.is_link_lost = self.is_moving, sample.time_s, is_link_lost
        if sample.speed_kmh is not None:
            self.read_at_s, self.speed_kmh = sample.time_s, sample.speed_kmh
            if self.is_moving:
                self._moved_at_s = sample.time_s
        self.has_just_set_off = self.is_moving and not self.has_moved
        self.has_just_stopped = was_moving and not self.is_moving
        self.has_moved |= self.is_moving

    def is_over(self, end_after_s: float) -> bool:
        patience_s = end_after_s * (MOVING_PATIENCE if self._may_be_driving else 1)
        return (
            self._now_s - self.read_at_s > patience_s or self._now_s - self._moved_at_s > IDLE_S + patience_s
        )
