"""A broker inside the daemon, for when none is configured. It listens on loopback only."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from amqtt.broker import Broker
from amqtt.errors import BrokerError

from pathing import PathingError

from .address import LOOPBACK, BrokerAddress

SHUTDOWN_TIMEOUT_S = 3.0


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


@asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[BrokerAddress]:
    for name in ("amqtt", "transitions"):  # they log ordinary disconnections with tracebacks
        logging.getLogger(name).setLevel(logging.CRITICAL)
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        raise PathingError(
            f"the embedded broker cannot listen on port {port}; if a broker runs there, set mqtt.url to "
            f'"mqtt://{LOOPBACK}:{port}", otherwise change mqtt.embedded_port'
        ) from error
    try:
        yield BrokerAddress(LOOPBACK, port)
    finally:
        with suppress(TimeoutError):
            async with asyncio.timeout(SHUTDOWN_TIMEOUT_S):
                await broker.shutdown()
