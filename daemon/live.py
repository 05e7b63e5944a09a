"""Feeds live samples to the tracker and decides what is published when."""

import time
import uuid
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from pathing import Sample, Tracker

from .clock import Clock
from .messages import Message, candidates_message, position_message, route_message

# Subscribers are promised a position this often while the car moves.
POSITION_PERIOD_S = 1.0
# These take longer to build than a position, and the route grows with the trip.
CANDIDATES_PERIOD_S, ROUTE_PERIOD_S = 1.0, 5.0
# A car that was this slow and is unheard this long is parked. A faster one may still be driving.
PARKING_KMH, PARKED_AFTER_S = 10.0, 10.0
# Holds two readings at the lowest sample rate.
STATISTICS_WINDOW_S = 10.0


class _Work(NamedTuple):
    time_s: float
    took_s: float


class LiveTrip:
    """One trip, whose time begins at the first speed reading."""

    def __init__(self, tracker: Tracker, publish: Callable[[str, Message], None], clock: Clock) -> None:
        self._tracker, self._publish, self._clock = tracker, publish, clock
        self._trip, self._seq = uuid.uuid4().hex[:12], 0
        self._began_s: float | None = None
        self._read_at_s = self._speed_kmh = 0.0
        self._candidates_due_s = self._route_due_s = self._repeat_due_s = 0.0
        self._moving_position: Message | None = None
        self._recent: deque[_Work] = deque()

    def take(self, sample: Sample) -> None:
        if self._began_s is None and sample.speed_kmh is not None:
            self._began_s = sample.time_s
        # Rounded before tracking, so that the published samples reproduce the estimates exactly.
        time_s = 0.0 if self._began_s is None else round(sample.time_s - self._began_s, 3)
        before_s = time.perf_counter()
        estimate = self._tracker.update(Sample(time_s, sample.speed_kmh))
        if sample.speed_kmh is not None:
            self._read_at_s, self._speed_kmh = time_s, sample.speed_kmh
            self._recent.append(_Work(time_s, time.perf_counter() - before_s))
        while self._recent and self._recent[0].time_s < time_s - STATISTICS_WINDOW_S:
            self._recent.popleft()

        if time_s - self._read_at_s > PARKED_AFTER_S and self._speed_kmh <= PARKING_KMH:
            estimate = replace(estimate, state="parked")
        position = position_message(estimate, self._trip, self._seq, self._clock.utc_now())
        self._seq += 1
        self._moving_position = position if self._speed_kmh and estimate.state != "parked" else None
        self._repeat_due_s = self._clock.monotonic() + POSITION_PERIOD_S
        self._publish("position", position)
        if time_s >= self._candidates_due_s:
            self._publish_candidates()
            self._candidates_due_s = time_s + CANDIDATES_PERIOD_S
        if time_s >= self._route_due_s:
            self._publish_route()
            self._route_due_s = time_s + ROUTE_PERIOD_S

    async def repeat_position(self) -> None:
        """Fill the pauses of a slow adapter with the latest position, under its old `seq`."""
        while True:
            due_s = self._repeat_due_s
            await self._clock.sleep(max(due_s - self._clock.monotonic(), 0))
            if due_s == self._repeat_due_s:
                self._repeat_due_s = self._clock.monotonic() + POSITION_PERIOD_S
                if self._moving_position:
                    self._publish("position", self._moving_position)

    def finish(self) -> None:
        """Bring the slower topics level with the last position."""
        self._publish_candidates()
        self._publish_route()

    def statistics(self) -> Message:
        recent = self._recent
        span_s = recent[-1].time_s - recent[0].time_s if recent else 0
        return {
            "sample_rate_hz": round((len(recent) - 1) / span_s, 1) if span_s else 0,
            "frontier_size": self._tracker.frontier_size,
            "ms_per_sample": round(1000 * fmean(work.took_s for work in recent), 2) if recent else None,
        }

    def _publish_candidates(self) -> None:
        self._publish("candidates", candidates_message(self._tracker.candidates()))

    def _publish_route(self) -> None:
        self._publish("route", route_message(self._tracker.route()))
