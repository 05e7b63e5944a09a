"""Sends messages to the broker without ever making their producer wait, and hears commands."""

import asyncio
import json
import logging
import zlib
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Literal

import aiomqtt

from ..clock import Clock
from .access import Access
from .connection import explain, new_client
from .outbox import Outbox

RETAINED = {"position", "health"}
# These go through the outbox. Of those in ORDERED every message counts, but only while it is fresh.
# Any other topic keeps only its latest message.
DURABLE, ORDERED = {"trip", "track"}, {"position", "reply"}
MAX_BACKLOG = 1000
OFFLINE_TIMEOUT_S = 1.0
RECONNECT_PAUSE_S = 2.0

# Is told the command's name, its payload, and whether the broker retains it.
Obey = Callable[[str, bytes, bool], None]

logger = logging.getLogger(__name__)


class Publisher:
    """`publish` only queues; `run` connects, sends and reconnects."""

    def __init__(self, access: Access, vehicle: str, outbox: Outbox, clock: Clock) -> None:
        self.state: Literal["connecting", "connected"] = "connecting"
        self.problem: str | None = None
        self.outbox = outbox
        self._access, self._prefix, self._clock = access, f"pathing/{vehicle}/", clock
        # With a steady name a new connection replaces a dead one, whose will would otherwise come late.
        self._identifier = f"pathingd{zlib.crc32(vehicle.encode()):08x}"
        self._backlog: deque[tuple[str, object]] = deque(maxlen=MAX_BACKLOG)
        self._retained: dict[str, object] = {}
        self._unsent: dict[str, object] = {}
        self._has_fresh, self._has_durable = asyncio.Event(), asyncio.Event()
        self._is_closing = False

    def publish(self, topic: str, payload: object) -> None:
        if topic in DURABLE:
            self.outbox.add(topic, payload)
            self._has_durable.set()
            return
        if topic in RETAINED:
            self._retained[topic] = payload
        if topic in ORDERED:
            self._backlog.append((topic, payload))
        else:
            self._unsent[topic] = payload
        self._has_fresh.set()

    def close(self) -> None:
        """Make `run` send what is left, say `offline` and return."""
        self._is_closing = True
        self._has_fresh.set()
        self._has_durable.set()

    async def run(self, obey: Obey) -> None:
        will = aiomqtt.Will(self._prefix + "status", "offline", qos=1, retain=True)
        while True:
            try:
                async with new_client(self._access, self._identifier, will) as client:
                    await self._stay_online(client, obey)
            except* aiomqtt.MqttError as errors:
                # The first cause stands, so that an outage is one line in the log.
                problem = explain(errors.exceptions[0], self._access)
                if not (self.problem or "").startswith(problem.partition("(")[0]):
                    self.problem = problem
            self.state = "connecting"
            if self._is_closing:
                return
            await self._clock.sleep(RECONNECT_PAUSE_S)
            # Old positions are of no use now, and a restarted broker has lost what it retained.
            self._backlog.clear()
            for topic, payload in self._retained.items():
                self.publish(topic, payload)

    async def _stay_online(self, client: aiomqtt.Client, obey: Obey) -> None:
        try:
            await client.subscribe(self._prefix + "set/+", qos=1)
            await self._say_online(client)
            self.state, self.problem = "connected", None
            logger.info("publishing %s# to %s", self._prefix, self._access)
            async with asyncio.TaskGroup() as tasks:
                listening = tasks.create_task(self._listen(client, obey))
                await asyncio.wait(
                    [tasks.create_task(send(client)) for send in (self._send_fresh, self._send_durable)]
                )
                listening.cancel()
        finally:
            # Leaving the client is an orderly goodbye even after an error, so no will would follow.
            with suppress(aiomqtt.MqttError):
                await client.publish(
                    self._prefix + "status", "offline", qos=1, retain=True, timeout=OFFLINE_TIMEOUT_S
                )

    async def _say_online(self, client: aiomqtt.Client) -> None:
        await client.publish(self._prefix + "status", "online", qos=1, retain=True)

    async def _listen(self, client: aiomqtt.Client, obey: Obey) -> None:
        refused: dict[str, bytes] = {}
        async for first in client.messages:
            heard = [first]
            if not first.retain:
                # MQTT 3.1.1 marks a message as retained only for a new subscription. The second
                # request makes sure that the broker's answer to the first has come.
                await client.subscribe(self._prefix + "set/+", qos=1)
                await client.unsubscribe(self._prefix + "set")
                heard += [await anext(client.messages) for _ in range(len(client.messages))]
            retained = {(each.topic.value, each.payload) for each in heard if each.retain}
            for message in heard:
                topic, payload = message.topic.value, message.payload
                if payload and not (message.retain and refused.get(topic) == payload):
                    if is_retained := (topic, payload) in retained:
                        refused[topic] = payload
                    obey(topic.rpartition("/")[2], payload, is_retained)

    async def _send_fresh(self, client: aiomqtt.Client) -> None:
        while self._backlog or self._unsent or not self._is_closing:
            self._has_fresh.clear()
            batch = [*self._backlog, *self._unsent.items()]
            self._backlog.clear()
            self._unsent.clear()
            for topic, payload in batch:
                await client.publish(self._prefix + topic, json.dumps(payload), retain=topic in RETAINED)
            if not self._is_closing:
                await self._has_fresh.wait()

    async def _send_durable(self, client: aiomqtt.Client) -> None:
        """One at a time, which keeps their order whatever the broker does."""
        while self.outbox or not self._is_closing:
            self._has_durable.clear()
            while message := self.outbox.oldest():
                await client.publish(self._prefix + message.topic, message.payload, qos=1)
                self.outbox.remove(message)
            if not self._is_closing:
                await self._has_durable.wait()
