"""Sends messages to the broker without ever making their producer wait."""

import asyncio
import json
import logging
import ssl
import zlib
from collections import deque
from contextlib import suppress
from typing import Literal

import aiomqtt

from ..clock import Clock
from .address import BrokerAddress

RETAINED = {"position", "health"}
# Behind a slow broker the oldest positions are dropped. Other topics keep only their latest message.
MAX_BACKLOG = 1000
# A broker publishes the will after one and a half of these.
KEEPALIVE_S = 15
# Enough for a poor mobile link, and short enough not to hold up a shutdown for long.
TIMEOUT_S = 5
OFFLINE_TIMEOUT_S = 1.0
RECONNECT_PAUSE_S = 2.0

logger = logging.getLogger(__name__)
# The client library logs every lost connection with a traceback; we report those in a line.
client_logger = logging.getLogger(f"{__name__}.client")
client_logger.setLevel(logging.CRITICAL)
# It also leaves those errors in futures that nobody awaits, which asyncio logs.
logging.getLogger("asyncio").addFilter(
    lambda record: not (record.exc_info and isinstance(record.exc_info[1], aiomqtt.MqttError))
)


class Publisher:
    """`publish` only queues; `run` connects, sends and reconnects."""

    def __init__(self, broker: BrokerAddress, vehicle: str, clock: Clock) -> None:
        self.state: Literal["connecting", "connected"] = "connecting"
        self._broker, self._prefix, self._clock = broker, f"pathing/{vehicle}/", clock
        # With a steady name a new connection replaces a dead one, whose will would otherwise come late.
        self._identifier = f"pathingd{zlib.crc32(vehicle.encode()):08x}"
        # Loading the certificates blocks, so it is done once, before sampling begins.
        self._tls = ssl.create_default_context() if broker.tls else None
        self._positions: deque[object] = deque(maxlen=MAX_BACKLOG)
        self._latest: dict[str, object] = {}
        self._unsent: dict[str, None] = {}
        self._has_work = asyncio.Event()
        self._is_closing = False

    def publish(self, topic: str, payload: object) -> None:
        self._latest[topic] = payload
        if topic == "position":
            self._positions.append(payload)
        else:
            self._unsent[topic] = None
        self._has_work.set()

    def close(self) -> None:
        """Make `run` send what is left, say `offline` and return."""
        self._is_closing = True
        self._has_work.set()

    async def run(self) -> None:
        has_warned = False
        while True:
            try:
                # A new client each time: an old one would deliver its stale messages.
                async with self._client() as client:
                    self.state, has_warned = "connected", False
                    logger.info("publishing %s# to %s", self._prefix, self._broker)
                    await self._stay_online(client)
                return
            except aiomqtt.MqttError as error:
                self.state = "connecting"
                if not has_warned:
                    logger.warning("cannot publish to %s (%s); retrying, check mqtt.url", self._broker, error)
                has_warned = True
            if self._is_closing:
                return
            await self._clock.sleep(RECONNECT_PAUSE_S)
            # Old positions are of no use now, and a restarted broker has lost what it retained.
            self._positions.clear()
            for topic, payload in self._latest.items():
                self.publish(topic, payload)

    def _client(self) -> aiomqtt.Client:
        broker = self._broker
        return aiomqtt.Client(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            identifier=self._identifier,
            tls_context=self._tls,
            will=aiomqtt.Will(self._prefix + "status", "offline", qos=1, retain=True),
            keepalive=KEEPALIVE_S,
            timeout=TIMEOUT_S,
            logger=client_logger,
        )

    async def _stay_online(self, client: aiomqtt.Client) -> None:
        status = self._prefix + "status"
        try:
            await client.publish(status, "online", qos=1, retain=True)
            await self._send_until_closed(client)
        finally:
            # Leaving the client is an orderly goodbye even after an error, so no will would follow.
            with suppress(aiomqtt.MqttError):
                await client.publish(status, "offline", qos=1, retain=True, timeout=OFFLINE_TIMEOUT_S)

    async def _send_until_closed(self, client: aiomqtt.Client) -> None:
        while self._positions or self._unsent or not self._is_closing:
            self._has_work.clear()
            batch = [("position", self._positions.popleft()) for _ in range(len(self._positions))]
            batch += [(topic, self._latest[topic]) for topic in self._unsent]
            self._unsent.clear()
            for topic, payload in batch:
                await client.publish(self._prefix + topic, json.dumps(payload), retain=topic in RETAINED)
            if not self._is_closing:
                await self._has_work.wait()
