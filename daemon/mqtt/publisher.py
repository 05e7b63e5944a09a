"""Keeps a connection to the broker, and sends to it without ever making a producer wait."""

import asyncio
import json
import logging
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Literal, Protocol

import aiomqtt

from ..base.clock import Clock
from ..store.records import Queued
from .access import Access
from .connection import TIMEOUT_S, daemon_client, explain, identifier_for, no_echo
from .outbox import FORWARD, Outbox

MAX_BACKLOG = 1000
OFFLINE_TIMEOUT_S = 1.0
RECONNECT_PAUSE_S, ECHO_RETRY_S = 2.0, 30.0

# A command handler, which is given the command's name, its payload, and whether the broker retains it.
Obey = Callable[[str, bytes, bool], None]


class Audience(Protocol):
    on_subscription: Callable[[], None]

    def is_heard(self, topic: str, sender: str) -> bool: ...


logger = logging.getLogger(__name__)


class Publisher:
    """The daemon's MQTT client. The `send_` methods only queue; `run` connects, sends and reconnects."""

    def __init__(self, access: Access, prefix: str, outbox: Outbox, clock: Clock) -> None:
        self.state: Literal["connecting", "connected"] = "connecting"
        self.problem: str | None = None
        self.outbox = outbox
        # Whatever the broker still retains on these topics from earlier runs is cleared.
        self.unwanted: set[str] = set()
        # `online` on this topic makes all that is retained go out again.
        self.repeat_on: str | None = None
        # The outbox's topics that lie outside the prefix, by name. They are retained.
        self.aliases: dict[str, str] = {}
        self._audience: Audience | None = None
        self._is_echoed = asyncio.Event()
        self._access, self._prefix, self._clock = access, prefix, clock
        self._backlog: deque[tuple[str, object]] = deque(maxlen=MAX_BACKLOG)
        self._retained: dict[str, object] = {}
        self._latest: dict[str, object] = {}
        self._retracted: set[str] = set()
        self._has_fresh, self._has_durable = asyncio.Event(), asyncio.Event()
        self._is_closing = False
        self._commands = prefix + "set/+"
        self._refused: dict[str, bytes] = {}

    def send_each(self, topic: str, payload: object, *, retain: bool) -> None:
        """Queues a message to be sent in order. It is dropped if the connection is lost."""
        self._backlog.append((topic, payload))
        self._note_fresh(topic, payload, retain)

    def send_latest(self, topic: str, payload: object, *, retain: bool) -> None:
        self._latest[topic] = payload
        self._note_fresh(topic, payload, retain)

    def send_surely(self, name: str, payload: object) -> None:
        """Queues a message to be sent in order and at least once, under the prefix or to one of `aliases`."""
        self.outbox.add(name, payload)
        self._has_durable.set()

    def retract(self, topics: set[str]) -> None:
        """Clears these retained topics at the broker, now or when it is next reached."""
        self.unwanted |= topics
        self._backlog.clear()
        self._retained = {topic: payload for topic, payload in self._retained.items() if topic not in topics}
        self._latest = {topic: payload for topic, payload in self._latest.items() if topic in self._retained}
        self._retracted |= topics
        self._has_fresh.set()

    def wait_for_audience(self, audience: Audience) -> None:
        """Keeps each outbox message until it has a subscriber, for a broker that forgets all at a power cut."""
        self._audience, audience.on_subscription = audience, self._has_durable.set

    def close(self) -> None:
        """Makes `run` send what is left, publish `offline` and return."""
        self._is_closing = True
        self._has_fresh.set()
        self._has_durable.set()

    async def run(self, obey: Obey) -> None:
        while True:
            try:
                async with daemon_client(self._access, self._prefix) as client:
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
            self._retracted.clear()  # they are unwanted, so connecting clears them
            self._repeat_retained()

    def _note_fresh(self, topic: str, payload: object, retain: bool) -> None:
        if retain:
            self._retained[topic] = payload
        self._has_fresh.set()

    def _repeat_retained(self) -> None:
        self._latest |= self._retained
        self._has_fresh.set()

    async def _stay_online(self, client: aiomqtt.Client, obey: Obey) -> None:
        status = self._prefix + "status"
        topics = [self._commands, status, *filter(None, [self.repeat_on]), *self.unwanted]
        try:
            await self._act_on(await self._ask_for_retained(client, topics), client, obey)
            self._is_echoed.clear()
            await client.publish(status, "online", qos=1, retain=True)
            self.state, self.problem = "connected", None
            logger.info("publishing %s# to %s", self._prefix, self._access)
            async with asyncio.TaskGroup() as tasks:
                jobs = self._listen(client, obey), self._check_echo(client)
                watchers = [tasks.create_task(job) for job in jobs]
                senders = self._send_fresh, self._send_durable
                await asyncio.wait([tasks.create_task(send(client)) for send in senders])
                for task in watchers:
                    task.cancel()
        finally:
            # Leaving the client is an orderly goodbye even after an error, so no will would follow.
            with suppress(aiomqtt.MqttError):
                await client.publish(status, "offline", qos=1, retain=True, timeout=OFFLINE_TIMEOUT_S)

    async def _ask_for_retained(self, client: aiomqtt.Client, topics: list[str]) -> list[aiomqtt.Message]:
        """Subscribes, and returns all that has come by the time the broker has answered a second request."""
        await client.subscribe([(topic, 1) for topic in topics])
        await client.unsubscribe([self._prefix + "set", *self.unwanted])
        return [await anext(client.messages) for _ in range(len(client.messages))]

    async def _listen(self, client: aiomqtt.Client, obey: Obey) -> None:
        async for message in client.messages:
            received = [message]
            if not message.retain and message.topic.matches(self._commands):
                # MQTT 3.1.1 marks a message as retained only for a new subscription.
                received += await self._ask_for_retained(client, [self._commands])
            await self._act_on(received, client, obey)

    async def _act_on(self, received: list[aiomqtt.Message], client: aiomqtt.Client, obey: Obey) -> None:
        retained = {(each.topic.value, each.payload) for each in received if each.retain}
        for message in filter(lambda each: each.payload, received):
            topic, payload = message.topic.value, message.payload
            if topic == self._prefix + "status":
                if payload == b"online" and not message.retain:
                    self._is_echoed.set()
            elif topic == self.repeat_on and payload == b"online":
                self._repeat_retained()
            elif topic in self.unwanted and message.retain and topic not in self._retained:
                await client.publish(topic, b"", qos=1, retain=True)
            elif message.topic.matches(self._commands) and not (
                message.retain and self._refused.get(topic) == payload
            ):
                if is_retained := (topic, payload) in retained:
                    self._refused[topic] = payload
                obey(topic.rpartition("/")[2], payload, is_retained)

    async def _send_fresh(self, client: aiomqtt.Client) -> None:
        while self._backlog or self._latest or self._retracted or not self._is_closing:
            self._has_fresh.clear()
            while self._retracted:
                await client.publish(self._retracted.pop(), b"", qos=1, retain=True)
            newer = {topic for topic, _ in self._backlog}
            batch = [*self._backlog, *(each for each in self._latest.items() if each[0] not in newer)]
            self._backlog.clear()
            self._latest.clear()
            for topic, payload in batch:
                text = json.dumps(payload, separators=(",", ":"))
                await client.publish(topic, text, retain=topic in self._retained)
            if not self._is_closing:
                await self._has_fresh.wait()

    async def _check_echo(self, client: aiomqtt.Client) -> None:
        """Reports a problem until our status comes back, since MQTT 3.1.1 acknowledges even what an ACL denies."""
        wait_s: float = TIMEOUT_S
        while not self._is_echoed.is_set():
            try:
                await asyncio.wait_for(self._is_echoed.wait(), wait_s)
            except TimeoutError:
                self.problem, wait_s = no_echo(self._access, self._prefix), ECHO_RETRY_S
                self._has_durable.set()
                await client.publish(self._prefix + "status", "online", qos=1, retain=True)
        if self.problem:
            self.problem = None
            self._repeat_retained()
        self._has_durable.set()

    def _next_durable(self) -> Queued | None:
        topics, audience = self.outbox.topics - {FORWARD}, self._audience
        if not self._is_echoed.is_set():
            # The broker may only forbid us to read. So each message is sent once, and kept until one comes back.
            return next(self.outbox.waiting(topics, is_untried=True), None) if self.problem else None
        if audience:
            sender = identifier_for(self._prefix)
            topics = {name for name in topics if audience.is_heard(self._topic(name), sender)}
        return next(self.outbox.waiting(topics), None)

    def _topic(self, name: str) -> str:
        return self.aliases.get(name, self._prefix + name)

    async def _send_durable(self, client: aiomqtt.Client) -> None:
        """Sends the outbox's messages one at a time, which keeps their order whatever the broker does."""
        while True:
            self._has_durable.clear()
            while message := self._next_durable():
                was_echoed, name = self._is_echoed.is_set(), message.topic
                await client.publish(self._topic(name), message.payload, qos=1, retain=name in self.aliases)
                if was_echoed:
                    self.outbox.remove(message)
                else:
                    self.outbox.note_tried(message)
            if self._is_closing and (
                self._is_echoed.is_set()
                or self.problem
                or not any(self.outbox.waiting(self.outbox.topics - {FORWARD}))
            ):
                return
            await self._has_durable.wait()
