"""Byte links to an adapter. Each raises OSError when it is lost."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import NamedTuple

import serial

from .address import SerialPort, TcpPort
from .simulator import SimulatedAdapter

CONNECT_TIMEOUT_S = 5.0
CHUNK_BYTES = 4096


class Link(NamedTuple):
    reader: asyncio.StreamReader
    write: Callable[[bytes], object]


class ReplayEndedError(Exception):
    """The recorded drive is over."""


@asynccontextmanager
async def tcp_link(address: TcpPort) -> AsyncIterator[Link]:
    async with asyncio.timeout(CONNECT_TIMEOUT_S):
        reader, writer = await asyncio.open_connection(address.host, address.port)
    try:
        yield Link(reader, writer.write)
    finally:
        writer.close()


@asynccontextmanager
async def serial_link(address: SerialPort, baud: int) -> AsyncIterator[Link]:
    # Opening a Bluetooth serial port can take seconds.
    port = await asyncio.to_thread(
        serial.Serial, str(address.path), baud, timeout=0, write_timeout=0.2, exclusive=True
    )
    loop, reader = asyncio.get_running_loop(), asyncio.StreamReader()
    with port:
        transport, _ = await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(reader), port)
        try:
            yield Link(reader, port.write)
        finally:
            transport.close()


@asynccontextmanager
async def replay_link(simulator: SimulatedAdapter) -> AsyncIterator[Link]:
    reader = asyncio.StreamReader()
    answering: set[asyncio.Task[None]] = set()

    def write(data: bytes) -> None:
        if simulator.has_finished():
            raise ReplayEndedError
        task = asyncio.create_task(simulator.answer(data, reader.feed_data))
        answering.add(task)
        task.add_done_callback(answering.discard)

    try:
        yield Link(reader, write)
    finally:
        for task in answering:
            task.cancel()
