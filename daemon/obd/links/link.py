"""What every byte link to an adapter offers."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import NamedTuple

CHUNK_BYTES = 4096


class Link(NamedTuple):
    """A byte stream to and from an adapter. A lost link ends its reader, or raises OSError."""

    reader: asyncio.StreamReader
    write: Callable[[bytes], Awaitable[object]]


Connect = Callable[[], AbstractAsyncContextManager[Link]]


class LinkError(ConnectionError):
    """The link failed. The message names the fix as well as the cause."""


@asynccontextmanager
async def stream_link(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> AsyncIterator[Link]:
    async def write(data: bytes) -> None:
        writer.write(data)
        await writer.drain()

    try:
        yield Link(reader, write)
    finally:
        writer.transport.abort()
