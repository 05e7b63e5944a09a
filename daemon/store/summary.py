"""The running totals of a trip, which are also its message."""

import uuid
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta

from pathing.vehicle import Style, night_s

from ..base.messages import Message, iso_time

PLACE_FIELDS = ("lat", "lon", "radius_m", "confidence", "road")


@dataclass(slots=True)
class Totals(Style):
    """A trip's totals, which are all that the `totals` privacy mode keeps or publishes."""

    trip: str = field(default_factory=lambda: uuid.uuid4().hex[:12])
    duration_s: float = 0.0
    distance_m: float = 0.0

    def message(self) -> Message:
        return {"trip": self.trip} | asdict(self)


@dataclass(slots=True)
class Summary(Totals):
    """A trip's totals, times and ends. While it goes on, `ended` is None and `end` is the latest position.

    The trip was up to `time_error_s` earlier than it says. That is None while its clock has not been set.
    """

    started: str = ""
    ended: str | None = None
    top_speed_kmh: float = 0.0
    start: Message | None = None
    end: Message | None = None
    revision: int = 0
    time_error_s: float | None = 0

    def date(self, started: datetime, error_s: float | None) -> None:
        self.started, self.time_error_s = iso_time(started), error_s
        self.night_s = night_s(started, self.duration_s) if error_s == 0 else 0
        if self.ended:
            self.ended = iso_time(started + timedelta(seconds=self.duration_s))

    def note(self, position: Message) -> None:
        self.end = {name: position[name] for name in PLACE_FIELDS}
        self.start = self.start or self.end
        self.distance_m = position["distance_m"]
        if position["speed_kmh"] is not None:
            self.duration_s = position["t"]
            self.top_speed_kmh = max(self.top_speed_kmh, position["speed_kmh"])

    def close(self, position: Message) -> None:
        self.note(position)
        self.ended = iso_time(datetime.fromisoformat(self.started) + timedelta(seconds=self.duration_s))
