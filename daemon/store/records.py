"""What the store holds, as plain values."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple

from ..base.messages import Message


class Queued(NamedTuple):
    """A message of the outbox. Numbers rise with age."""

    number: int
    topic: str
    payload: str


@dataclass(slots=True)
class Trace:
    """Rows of a trip: [t, speed_kmh] with any yaw_dps, GPS as [t, lat, lon], estimates as [t, lat, lon, radius_m]."""

    samples: list[list[Any]] = field(default_factory=list)
    fixes: list[list[float]] = field(default_factory=list)
    estimates: list[list[float]] = field(default_factory=list)

    def extend(self, later: "Trace") -> None:
        self.samples += later.samples
        self.fixes += later.fixes
        self.estimates += later.estimates


Tag = Literal["business", "private"]


@dataclass(frozen=True, slots=True)
class Annotation:
    """The owner's changes to a trip. `end` is where it really ended, as [lat, lon].

    `is_due` says that the stored trips have yet to be revised to fit that, or to its having been taken back.
    """

    tag: Tag | None = None
    note: str = ""
    end: list[float] | None = None
    is_due: bool = False


@dataclass(slots=True)
class Batch:
    """Changes that are written together or not at all. `summaries`, `routes` and `traces` are keyed by trip."""

    facts: dict[str, Any] = field(default_factory=dict)
    summaries: dict[str, Message] = field(default_factory=dict)
    routes: dict[str, Message] = field(default_factory=dict)
    traces: dict[str, Trace] = field(default_factory=dict)
    # Summaries with their routes, of trips that may have been erased since.
    revisions: list[Message] = field(default_factory=list)
    queued: dict[int, Queued] = field(default_factory=dict)
    rewritten: dict[int, Queued] = field(default_factory=dict)
    unqueued: set[int] = field(default_factory=set)

    def __bool__(self) -> bool:
        return any(getattr(self, each.name) for each in fields(self))

    def extend(self, later: "Batch") -> None:
        self.facts |= later.facts
        self.summaries |= later.summaries
        self.routes |= later.routes
        for trip, trace in later.traces.items():
            self.traces.setdefault(trip, Trace()).extend(trace)
        self.revisions += later.revisions
        self.queued |= later.queued
        self.rewritten |= later.rewritten
        for number in later.unqueued:
            self.unqueue(number)

    def unqueue(self, number: int) -> None:
        if self.queued.pop(number, None) is None:
            self.unqueued.add(number)
