"""How the daemon's parts are doing, for the `health` topic and the log."""

import logging
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Protocol

from pathing.vehicle import GYRO_FAULTS

from ..base.messages import Message
from ..devices.gps import GpsReader
from ..gyro import YawSource
from ..mqtt.publisher import Publisher
from ..obd.adapter import Adapter
from ..store.writer import StoreWriter
from ..trips.odometer import odometer_m
from ..trips.worker import Worker

# Changes of state are published at once; these pace the figures.
PERIOD_S, PARKED_PERIOD_S = 5.0, 60.0
# Holds two readings at the lowest sample rate.
STATISTICS_WINDOW_S = 10.0
FIX_PROBLEMS = {
    "jump": "GPS is ignored: it jumped further than the wheels have driven",
    "frozen": "GPS is ignored: it stands still while the wheels turn",
    "mismatch": "GPS is ignored: it moves at another speed than the wheels, or turns unlike the gyroscope",
}

logger = logging.getLogger(__name__)


class Part(Protocol):
    problem: str | None


@dataclass
class Health:
    adapter: Adapter
    gps: GpsReader | None
    gyro: YawSource | None
    publisher: Publisher
    store: StoreWriter
    worker: Worker
    others: Sequence[Part | None]
    # What the car's own odometer showed before the first trip.
    first_km: float
    # For each recent reading: its time, and the seconds of work that it took.
    _recent: deque[tuple[float, float]] = field(default_factory=deque)
    _published: Message = field(default_factory=dict)
    _due_s: float = 0.0

    def note_reading(self, time_s: float, took_s: float) -> None:
        self._recent.append((time_s, took_s))

    def states(self) -> Message:
        """Returns the fields whose change is published at once."""
        gps_state, report = self.gps.state if self.gps else "off", self.worker.report
        objection = FIX_PROBLEMS.get(report.fix_verdict or "") if gps_state == "fix" else None
        gyro, gyro_problem = self._gyro_state()
        problems = [
            self.adapter.problem,
            report.problem,
            *(part.problem for part in self.others if part),
            self.gps and self.gps.problem,
            objection,
            gyro_problem,
            self.publisher.problem,
            *self.store.problems,
        ]
        return {
            "adapter": self.adapter.state,
            "car": self.adapter.car,
            "gps": "rejected" if objection else gps_state,
            "gyro": gyro,
            "broker": self.publisher.state,
            "protocol": self.adapter.dialogue.protocol,
            "problems": [problem for problem in problems if problem],
        }

    def _gyro_state(self) -> tuple[str, str | None]:
        if self.gyro is None:
            return "off", None
        if self.gyro.problem:
            return "loose" if self.gyro.is_loose else "gone", self.gyro.problem
        state = self.worker.report.gyro_state or "ok"
        return state, GYRO_FAULTS.get(state)

    def message(self) -> Message:
        recent = self._recent
        while recent and recent[0][0] < self.adapter.clock.monotonic() - STATISTICS_WINDOW_S:
            recent.popleft()
        span_s = recent[-1][0] - recent[0][0] if recent else 0
        return self.states() | {
            "voltage_v": self.adapter.dialogue.volts,
            "odometer_km": round(self.first_km + odometer_m(self.store) / 1000, 1),
            "outbox": len(self.publisher.outbox),
            "sample_rate_hz": round((len(recent) - 1) / span_s, 1) if span_s else 0,
            "frontier_size": self.worker.report.frontier_size,
            "ms_per_sample": round(1000 * fmean(took_s for _, took_s in recent), 2) if recent else None,
        }

    def news(self) -> Message | None:
        """Returns the message if a state has changed or the figures are due."""
        states, now_s = self.states(), self.adapter.clock.monotonic()
        if states == self._published and now_s < self._due_s:
            return None
        problems, known = states["problems"], self._published.get("problems", [])
        for problem in problems:
            if problem not in known:
                logger.warning("%s", problem)
        if known and not problems:
            logger.info("all is well again")
        self._published = states
        self._due_s = now_s + (PERIOD_S if self.adapter.car == "answering" else PARKED_PERIOD_S)
        return self.message()
