"""A broker inside the daemon, for when none is configured."""

import asyncio
import hmac
import logging
import socket
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.errors import BrokerError
from amqtt.plugins.base import BaseAuthPlugin
from amqtt.session import Session

from pathing import PathingError

from ..config.broker_address import LOOPBACK
from .access import Access

SHUTDOWN_TIMEOUT_S = 3.0
# Our longest message, a route, is far shorter.
MAX_PACKET_BYTES = 1 << 20
MAX_UNDELIVERED = 500


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


class OneLogin(BaseAuthPlugin):  # type: ignore[misc]
    """Lets in the configured user, or anyone if there is no password."""

    @dataclass
    class Config:
        username: str = ""
        password: str = field(default="", repr=False)

    async def authenticate(self, *, session: Session) -> bool:
        given, wanted = (f"{each.username}\0{each.password}".encode() for each in (session, self.config))
        return not self.config.password or hmac.compare_digest(given, wanted)


class BoundedReader(StreamReaderAdapter):  # type: ignore[misc]
    def __init__(self, reader: asyncio.StreamReader, transport: asyncio.WriteTransport) -> None:
        super().__init__(reader)
        self._source, self._transport = reader, transport

    async def read(self, n: int = -1) -> bytes:
        if n > MAX_PACKET_BYTES:
            self._transport.abort()
            await self._source.read()  # what has come already must not be taken for further packets
            raise asyncio.IncompleteReadError(b"", n)
        return bytes(await super().read(n))


class Connection(StreamWriterAdapter):  # type: ignore[misc]
    def __init__(self, writer: asyncio.StreamWriter) -> None:
        super().__init__(writer)
        self.transport = writer.transport


class BoundedBroker(Broker):  # type: ignore[misc]
    """A broker that drops any client that sends too much at once or reads too slowly."""

    def __init__(self, config: dict[str, Any]) -> None:
        super().__init__(config)
        self.on_subscription: Callable[[], None] = lambda: None

    def is_heard(self, topic: str, sender: str) -> bool:
        """Returns whether a connected client other than `sender` has subscribed to the topic."""
        return any(
            session.client_id != sender and session.transitions.state == "connected"
            for pattern, subscribers in self.subscriptions.items()
            if self._matches(topic, pattern)
            for session, _ in subscribers
        )

    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        try:
            bounded = BoundedReader(reader, writer.transport)
            await self.external_connected(bounded, Connection(writer), listener_name)
        finally:
            writer.transport.abort()

    async def add_subscription(self, subscription: tuple[str, int], session: Session) -> int:
        # The client has its answer first.
        asyncio.get_running_loop().call_soon(self.on_subscription)
        return int(await super().add_subscription(subscription, session))

    async def _client_message_loop(self, client_session: Session, handler: Any) -> None:
        self.on_subscription()  # a returning client may have kept its subscriptions
        await super()._client_message_loop(client_session, handler)

    async def _retain_broadcast_message(
        self, broadcast: dict[str, Any], qos: int, target_session: Session
    ) -> None:
        if target_session.retained_messages.qsize() < MAX_UNDELIVERED:
            await super()._retain_broadcast_message(broadcast, qos, target_session)

    async def _run_broadcast(self, running_tasks: deque[asyncio.Task[Any]]) -> None:
        if len(running_tasks) > MAX_UNDELIVERED:
            self._drop_slowest(running_tasks)
        await super()._run_broadcast(running_tasks)

    def _drop_slowest(self, deliveries: deque[asyncio.Task[Any]]) -> None:
        for task in [each for each in deliveries if each.done()]:
            deliveries.remove(task)
            if not task.cancelled():
                task.exception()
        behind = {
            handler.writer.transport: (
                handler.writer.transport.get_write_buffer_size(),
                len(session.inflight_out),
            )
            for session, handler in self.sessions.values()
            if handler.writer and not handler.writer.transport.is_closing()
        }
        slowest = max(behind, key=behind.__getitem__, default=None)
        if slowest and any(behind[slowest]) and len(deliveries) > MAX_UNDELIVERED // 2:
            slowest.abort()


@asynccontextmanager
async def embedded_broker(access: Access) -> AsyncIterator[BoundedBroker]:
    for name in ("amqtt", "transitions"):  # they log ordinary disconnections with tracebacks
        logging.getLogger(name).setLevel(logging.CRITICAL)
    host = f"[{access.host}]" if ":" in access.host else access.host
    login = {"username": access.username or "", "password": access.password or ""}
    listeners = {"default": {"type": "tcp", "bind": f"{host}:{access.port}"}}
    broker = BoundedBroker({"listeners": listeners, "plugins": {f"{__name__}.{OneLogin.__name__}": login}})
    try:
        await broker.start()
    except BrokerError as error:
        raise PathingError(
            f"the embedded broker cannot listen on {access}; if a broker runs there, set mqtt.url to "
            f'"mqtt://{access}", otherwise change mqtt.embedded_port or mqtt.embedded_host'
        ) from error
    try:
        yield broker
    finally:
        with suppress(TimeoutError):
            async with asyncio.timeout(SHUTDOWN_TIMEOUT_S):
                await broker.shutdown()
