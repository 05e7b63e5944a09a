"""A broker inside the daemon, for when none is configured."""

import asyncio
import hmac
import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field

from amqtt.broker import Broker
from amqtt.errors import BrokerError
from amqtt.plugins.base import BaseAuthPlugin
from amqtt.session import Session

from pathing import PathingError

from ..config.broker_address import LOOPBACK
from .access import Access

SHUTDOWN_TIMEOUT_S = 3.0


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


@asynccontextmanager
async def embedded_broker(access: Access) -> AsyncIterator[None]:
    for name in ("amqtt", "transitions"):  # they log ordinary disconnections with tracebacks
        logging.getLogger(name).setLevel(logging.CRITICAL)
    host = f"[{access.host}]" if ":" in access.host else access.host
    login = {"username": access.username or "", "password": access.password or ""}
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{host}:{access.port}"}},
            "plugins": {f"{__name__}.{OneLogin.__name__}": login},
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        raise PathingError(
            f"the embedded broker cannot listen on {access}; if a broker runs there, set mqtt.url to "
            f'"mqtt://{access}", otherwise change mqtt.embedded_port or mqtt.embedded_host'
        ) from error
    try:
        yield
    finally:
        with suppress(TimeoutError):
            async with asyncio.timeout(SHUTDOWN_TIMEOUT_S):
                await broker.shutdown()
