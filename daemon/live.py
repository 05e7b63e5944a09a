"""Feeds live samples to the tracker and decides what is published when."""

import math
import time
import uuid
from collections import deque
from dataclasses import replace

from pathing import Sample, Tracker

from .clock import Clock
from .messages import Message, candidates_message, position_message, route_message
from .mqtt.publisher import Publisher

CANDIDATES_PERIOD_S, ROUTE_PERIOD_S = 1.0, 5.0
# A car that was this slow and has since been silent for this long is parked.
PARKING_KMH, PARKED_AFTER_S = 10.0, 10.0
STATISTICS_WINDOW_S = 10.0


class LiveTrip:
    def __init__(self, tracker: Tracker, publisher: Publisher, clock: Clock) -> None:
        self._tracker, self._publisher, self._clock = tracker, publisher, clock
        self._trip, self._seq = uuid.uuid4().hex[:12], 0
        self._began_s: float | None = None
        self._last_reading: tuple[float, float] = (-math.inf, 0.0)
        self._candidates_due_s = self._route_due_s = 0.0
        self._recent: deque[tuple[float, float]] = deque()

    def take(self, sample: Sample) -> None:
        if self._began_s is None and sample.speed_kmh is not None:
            self._began_s = sample.time_s
        # Rounded before tracking, so that the published samples reproduce the estimates exactly.
        time_s = 0.0 if self._began_s is None else round(sample.time_s - self._began_s, 3)
        before_s = time.perf_counter()
        estimate = self._tracker.update(Sample(time_s, sample.speed_kmh))
        if sample.speed_kmh is not None:
            self._last_reading = (time_s, sample.speed_kmh)
            self._recent.append((time_s, time.perf_counter() - before_s))
        while self._recent and self._recent[0][0] < time_s - STATISTICS_WINDOW_S:
            self._recent.popleft()
        read_at_s, speed_kmh = self._last_reading
        if time_s - read_at_s > PARKED_AFTER_S and speed_kmh <= PARKING_KMH:
            estimate = replace(estimate, state="parked")

        self._publisher.publish(
            "position", position_message(estimate, self._trip, self._seq, self._clock.utc_now())
        )
        self._seq += 1
        if time_s >= self._candidates_due_s:
            self._candidates_due_s = time_s + CANDIDATES_PERIOD_S
            self._publisher.publish("candidates", candidates_message(self._tracker.candidates()))
        if time_s >= self._route_due_s:
            self._route_due_s = time_s + ROUTE_PERIOD_S
            self.publish_route()

    def publish_route(self) -> None:
        self._publisher.publish("route", route_message(self._tracker.route()))

    def statistics(self) -> Message:
        count = len(self._recent)
        span_s = self._recent[-1][0] - self._recent[0][0] if count else 0
        return {
            "sample_rate_hz": round((count - 1) / span_s, 1) if span_s else 0,
            "frontier_size": self._tracker.frontier_size,
            "ms_per_sample": round(1000 * sum(work_s for _, work_s in self._recent) / count, 2)
            if count
            else None,
        }
