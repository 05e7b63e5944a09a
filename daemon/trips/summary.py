"""The running totals of a trip, which are also its message."""

import uuid
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta

from pathing.driving import Style

from ..messages import Message, iso_time

PLACE_FIELDS = ("lat", "lon", "radius_m", "confidence", "road")


@dataclass(slots=True)
class Totals(Style):
    """All that the `totals` mode keeps or tells."""

    trip: str = field(default_factory=lambda: uuid.uuid4().hex[:12])
    duration_s: float = 0.0
    distance_m: float = 0.0

    def message(self) -> Message:
        return {"trip": self.trip} | asdict(self)


@dataclass(slots=True)
class Summary(Totals):
    """`ended` is None while the trip goes on, and `end` is then the latest position."""

    started: str = ""
    ended: str | None = None
    top_speed_kmh: float = 0.0
    start: Message | None = None
    end: Message | None = None
    revision: int = 0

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
