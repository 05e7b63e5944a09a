"""Hands messages to the open pages. Each gets only the latest of every topic, so none can fall behind."""

import asyncio
import json
from collections.abc import AsyncGenerator
from contextlib import suppress

MAX_VIEWERS = 20
# A page takes longer silence for a lost connection.
HEARTBEAT_S = 2.0


class Hub:
    def __init__(self) -> None:
        self._latest: dict[str, tuple[int, object]] = {}
        self._count = 0
        self._viewers: set[asyncio.Event] = set()

    @property
    def viewers(self) -> int:
        return len(self._viewers)

    def publish(self, topic: str, payload: object) -> None:
        self._count += 1
        self._latest[topic] = self._count, payload
        for has_news in self._viewers:
            has_news.set()

    def erase(self, *, with_position: bool) -> None:
        """Drops the messages about erased trips, so that no new page sees them, and notifies the open pages."""
        kept = {"health"} if with_position else self._latest.keys() - {"trip", "revision", "place"}
        self._latest = {topic: each for topic, each in self._latest.items() if topic in kept}
        self.publish("erased", {"position": with_position})

    async def events(self) -> AsyncGenerator[bytes]:
        """Yields server-sent events, each an object of topics and their payloads."""
        self._viewers.add(has_news := asyncio.Event())
        seen = 0
        try:
            while True:
                has_news.clear()
                news = {topic: payload for topic, (number, payload) in self._latest.items() if number > seen}
                seen = self._count
                yield f"data: {json.dumps(news)}\n\n".encode()
                with suppress(TimeoutError):
                    async with asyncio.timeout(HEARTBEAT_S):
                        await has_news.wait()
        finally:
            self._viewers.discard(has_news)
