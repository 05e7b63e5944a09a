"""Sends messages to the broker without ever making their producer wait."""

import asyncio
import json
import logging
import ssl
from collections import deque
from typing import Literal

import aiomqtt

from ..clock import Clock
from .address import BrokerAddress

RETAINED = {"position", "health"}
# Behind a slow broker the oldest positions are dropped. Other topics keep only their latest message.
MAX_BACKLOG = 1000
KEEPALIVE_S, TIMEOUT_S, RECONNECT_PAUSE_S = 15, 5, 2.0

logger = logging.getLogger(__name__)
# The client library logs every lost connection with a traceback; we report those in a line.
client_logger = logging.getLogger(f"{__name__}.client")
client_logger.setLevel(logging.CRITICAL)


class Publisher:
    def __init__(self, broker: BrokerAddress, vehicle: str, clock: Clock) -> None:
        self.state: Literal["connecting", "connected"] = "connecting"
        self._broker, self._prefix, self._clock = broker, f"pathing/{vehicle}/", clock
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
        problem = None
        while True:
            try:
                # A new client each time: an old one would deliver its stale messages.
                async with self._client() as client:
                    self.state, problem = "connected", None
                    await self._send_until_closed(client)
                return
            except aiomqtt.MqttError as error:
                self.state = "connecting"
                if problem is None:
                    logger.warning(
                        "no broker at %s:%d (%s); trying on", self._broker.host, self._broker.port, error
                    )
                problem = error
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
            tls_context=ssl.create_default_context() if broker.tls else None,
            will=aiomqtt.Will(self._prefix + "status", "offline", qos=1, retain=True),
            keepalive=KEEPALIVE_S,
            timeout=TIMEOUT_S,
            logger=client_logger,
        )

    async def _send_until_closed(self, client: aiomqtt.Client) -> None:
        await client.publish(self._prefix + "status", "online", qos=1, retain=True)
        while self._positions or self._unsent or not self._is_closing:
            self._has_work.clear()
            batch = [("position", self._positions.popleft()) for _ in range(len(self._positions))]
            batch += [(topic, self._latest[topic]) for topic in self._unsent]
            self._unsent.clear()
            for topic, payload in batch:
                await client.publish(self._prefix + topic, json.dumps(payload), retain=topic in RETAINED)
            if not self._is_closing:
                await self._has_work.wait()
        # The will is not sent after an orderly goodbye.
        await client.publish(self._prefix + "status", "offline", qos=1, retain=True)
