"""A link to the simulator, inside this process."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from ..simulator.elm327 import SimulatedAdapter
from .link import Link


class ReplayEndedError(Exception):
    """The recorded drive is over."""


@asynccontextmanager
async def replay_link(simulator: SimulatedAdapter) -> AsyncIterator[Link]:
    reader, requests = asyncio.StreamReader(), asyncio.StreamReader()

    async def write(data: bytes) -> None:
        if simulator.car.has_finished():
            raise ReplayEndedError
        requests.feed_data(data)

    serving = asyncio.create_task(simulator.serve(requests, reader.feed_data))
    try:
        yield Link(reader, write)
    finally:
        serving.cancel()
