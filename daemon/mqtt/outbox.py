"""Messages that must arrive: they wait here, and on disk, until the broker has acknowledged them."""

import json
from collections.abc import Callable
from itertools import count

from ..store.records import Queued
from ..store.writer import StoreWriter

# About 55 hours of driving.
MAX_MESSAGES = 20_000


class Outbox:
    def __init__(self, store: StoreWriter, most: int = MAX_MESSAGES) -> None:
        self._store, self._most = store, most
        self._waiting = {message.number: message for message in store.stored_outbox}
        store.stored_outbox = []
        self._numbers = count(max(self._waiting, default=0) + 1)

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, topic: str, payload: object) -> None:
        """When it is full, the oldest point of the track makes room; a trip's message only if there is none."""
        message = Queued(next(self._numbers), topic, json.dumps(payload))
        self._waiting[message.number] = self._store.pending.queued[message.number] = message
        while len(self._waiting) > self._most:
            points = (each for each in self._waiting.values() if each.topic == "track")
            self.remove(next(points, None) or next(iter(self._waiting.values())))

    def keep_only(self, is_kept: Callable[[Queued], bool]) -> None:
        for message in [each for each in self._waiting.values() if not is_kept(each)]:
            self.remove(message)

    def drop_trips(self, trips: set[str]) -> None:
        self.keep_only(lambda message: json.loads(message.payload).get("trip") not in trips)

    def oldest(self) -> Queued | None:
        return next(iter(self._waiting.values()), None)

    def remove(self, message: Queued) -> None:
        if self._waiting.pop(message.number, None):
            self._store.pending.unqueue(message.number)
