"""Messages that must arrive: they wait here, and on disk, until the broker or the server has acknowledged them."""

import asyncio
import json
import re
from collections.abc import Callable, Collection, Iterator
from itertools import count

from ..base.messages import Message
from ..store.records import Queued
from ..store.writer import StoreWriter

# About 55 hours of driving.
MAX_MESSAGES = 20_000
REWRITTEN_AT_A_TIME = 200
TRIP = re.compile(r'"trip": (null|"\w+")')
# These go to a web server, and all others to the broker.
FORWARD = "forward"
POINTS = ("track", "owntracks", FORWARD)


class Outbox:
    def __init__(self, store: StoreWriter, most: int = MAX_MESSAGES) -> None:
        self._store, self._most = store, most
        self._waiting = {message.number: message for message in store.stored_outbox}
        store.stored_outbox = []
        # The last that was sent to a broker which may have dropped it.
        self._tried: int = store.facts.get("outbox_tried", 0)
        self._numbers = count(max(self._tried, *self._waiting, 0) + 1)
        self.topics = {message.topic for message in self._waiting.values()}

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, topic: str, payload: object) -> None:
        """Queues a message. A full outbox drops its oldest track point, or its oldest message if it has no points."""
        message = Queued(next(self._numbers), topic, json.dumps(payload))
        self._waiting[message.number] = self._store.pending.queued[message.number] = message
        self.topics.add(topic)
        while len(self._waiting) > self._most:
            points = (each for each in self._waiting.values() if each.topic in POINTS)
            self.remove(next(points, None) or next(iter(self._waiting.values())))

    def keep_only(self, is_kept: Callable[[Queued], bool]) -> None:
        for message in [each for each in self._waiting.values() if not is_kept(each)]:
            self.remove(message)

    def drop_trips(self, trips: Collection[str | None]) -> None:
        """Removes these trips' messages. It matches text, since decoding a full outbox would block the event loop."""
        names = set(map(json.dumps, trips))
        self.keep_only(lambda message: not ((found := TRIP.search(message.payload)) and found[1] in names))

    def waiting(self, topics: Collection[str], *, is_untried: bool = False) -> Iterator[Queued]:
        """Returns the queued messages on these topics, oldest first."""
        after = self._tried if is_untried else 0
        messages = self._waiting.values() if topics else ()
        return (each for each in messages if each.topic in topics and each.number > after)

    def note_tried(self, message: Queued) -> None:
        self._tried = message.number
        self._store.remember("outbox_tried", message.number)

    async def rewrite(self, change: Callable[[Message], Message]) -> None:
        for index, number in enumerate(list(self._waiting)):
            if index % REWRITTEN_AT_A_TIME == 0:
                await asyncio.sleep(0)
            message = self._waiting.get(number)
            if message and (new := change(old := json.loads(message.payload))) != old:
                message = message._replace(payload=json.dumps(new))
                self._waiting[number] = self._store.pending.rewritten[number] = message

    def remove(self, message: Queued) -> None:
        if self._waiting.pop(message.number, None):
            self._store.pending.unqueue(message.number)
