"""Corrects the times of trips that were stamped before the clock was set."""

from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from functools import partial

from ..base.messages import Message, Publish, iso_time
from ..base.wall_time import STEP_S, WallTime
from ..mqtt.outbox import Outbox
from ..store.database import Database
from ..store.summary import Summary
from ..store.writer import StoreWriter

# While the clock is trusted, this many recent trips are remembered in case it turns out to be wrong.
MOST_TRIPS = 200
# A message this fresh was stamped after the clock was set.
FRESH_S = STEP_S / 2


@dataclass(slots=True)
class Boot:
    """One boot: `began_s` is its time by the clock that stamped its trips, and `trips` their starts since then."""

    name: str | None
    began_s: float
    was_set: bool
    trips: dict[str, float] = field(default_factory=dict)


def _timestamp(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def _shifted(shifts_s: dict[str, float], now_s: float, message: Message) -> Message:
    shift_s = shifts_s.get(message.get("trip") or "", 0)
    times_s = {name: _timestamp(message[name]) for name in ("time", "started", "ended") if message.get(name)}
    latest_s = max(times_s.values(), default=message.get("tst", now_s))
    if not shift_s or abs(latest_s - now_s) < FRESH_S:
        return message
    times = {name: iso_time(datetime.fromtimestamp(each + shift_s, UTC)) for name, each in times_s.items()}
    return message | times | ({"tst": round(latest_s + shift_s)} if "tst" in message else {})


class Dating:
    """Corrects trip times: exactly for this boot, and to the latest possible time for an earlier boot."""

    def __init__(self, wall_time: WallTime, store: StoreWriter, outbox: Outbox, publish: Publish) -> None:
        self._wall_time, self._store, self._outbox, self._publish = wall_time, store, outbox, publish
        stored = Boot(**store.facts["boot"]) if store.facts.get("boot") else None
        if stored and stored.name and stored.name == wall_time.boot and not stored.was_set:
            self._boot = stored
        else:
            self._boot = Boot(wall_time.boot, wall_time.booted_s(), wall_time.is_set)
        self._has_undated = bool(store.facts.get("undated"))
        self._is_rewriting = False

    @property
    def is_due(self) -> bool:
        step_s = self._wall_time.booted_s() - self._boot.began_s
        return self._wall_time.is_set and (abs(step_s) > STEP_S or self._has_undated)

    @property
    def is_settled(self) -> bool:
        """Returns whether the times of all queued messages are final."""
        return not self.is_due and self._wall_time.is_set and not self._is_rewriting

    def note_trip(self, message: Message) -> None:
        if "started" not in message:  # the totals mode has no times
            return
        if message["event"] == "start":
            boot = self._boot
            since_boot_s = _timestamp(message["started"]) - self._wall_time.booted_s()
            boot.trips[message["trip"]] = round(since_boot_s, 3)
            if not boot.was_set:
                self._store.remember("boot", asdict(boot))
            elif len(boot.trips) > MOST_TRIPS:
                del boot.trips[next(iter(boot.trips))]
        if message["time_error_s"] is None:
            self._has_undated = True
            self._store.remember("undated", True)

    async def correct(self) -> None:
        if not self.is_due:
            return
        boot, began_s = self._boot, self._wall_time.booted_s()
        summaries = await self._store.using(partial(self._misdated, boot))
        if summaries is None:
            return
        shifts_s = dict.fromkeys(boot.trips, began_s - boot.began_s)
        earlier = [each for each in summaries if each.trip not in shifts_s]
        latest_s = max((_timestamp(each.ended or "") for each in earlier), default=0)
        bound_s = max(round(began_s - latest_s), 1)
        shifts_s |= {each.trip: bound_s for each in earlier}
        self._boot, self._has_undated = Boot(boot.name, began_s, True, boot.trips), False
        shifted = partial(_shifted, shifts_s, self._wall_time.utc_now().timestamp())
        self._is_rewriting = True
        await self._outbox.rewrite(shifted)
        self._is_rewriting = False
        for summary in summaries:
            if summary.trip in boot.trips:
                summary.date(datetime.fromtimestamp(began_s + boot.trips[summary.trip], UTC), 0)
            else:
                summary.date(datetime.fromtimestamp(_timestamp(summary.started) + bound_s, UTC), bound_s)
            summary.revision += 1
            self._store.pending.revisions.append(revision := summary.message() | {"route": None})
            self._publish("revision", revision)
        if position := self._store.facts.get("position"):
            self._store.remember("position", shifted(position))
        for name in ("boot", "undated"):
            self._store.remember(name, None)
        await self._store.saved()

    @staticmethod
    def _misdated(boot: Boot, database: Database) -> list[Summary]:
        finished = (Summary(**each) for each in database.summaries() if each["ended"])
        return [each for each in finished if each.time_error_s is None or each.trip in boot.trips]
