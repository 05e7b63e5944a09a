"""Offers a simulated adapter to other programs, on a pty or a TCP port."""

import asyncio
import os
import termios
import tty
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, suppress
from pathlib import Path

from pathing import PathingError

from ...config.adapter_address import TcpPort
from .elm327 import SimulatedAdapter
from .faults import DAMAGE

OUTPUT_SPEED = 5


@asynccontextmanager
async def on_tcp(simulator: SimulatedAdapter, address: TcpPort) -> AsyncIterator[str]:
    """Yields the URL to connect to. Like a real adapter it has one client: the latest."""
    clients: list[asyncio.StreamWriter] = []

    def hang_up() -> None:
        while clients:
            clients.pop().close()

    async def connected(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        hang_up()
        clients.append(writer)
        with suppress(asyncio.CancelledError):
            await simulator.serve(reader, writer.write)
        writer.close()

    try:
        server = await asyncio.start_server(connected, address.host, address.port)
    except OSError as error:
        raise PathingError(
            f"cannot listen on port {address.port}: {error.strerror}; choose another"
        ) from error
    try:
        host = f"[{address.host}]" if ":" in address.host else address.host
        yield f"tcp://{host}:{server.sockets[0].getsockname()[1]}"
    finally:
        server.close()
        hang_up()


@asynccontextmanager
async def on_pty(simulator: SimulatedAdapter, link: Path, baud: int | None = None) -> AsyncIterator[str]:
    """Yields the path to open, which is a link to the pty. At any rate but `baud`, it answers with noise."""
    if link.is_symlink() and link.readlink().is_relative_to("/dev/pts"):
        link.unlink()  # left by a simulator that was killed
    ours, theirs = os.openpty()
    with ExitStack() as cleanup:
        # Holding the client's end open keeps the pty alive between clients.
        cleanup.callback(os.close, theirs)
        file = cleanup.enter_context(os.fdopen(ours, "r+b", buffering=0))
        tty.setraw(theirs)
        try:
            link.symlink_to(os.ttyname(theirs))
        except OSError as error:
            raise PathingError(
                f"cannot make the link {link}: {error.strerror}; choose another name"
            ) from error
        cleanup.callback(link.unlink, missing_ok=True)
        loop, reader = asyncio.get_running_loop(), asyncio.StreamReader()
        transport, _ = await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(reader), file)
        cleanup.callback(transport.close)

        def write(data: bytes) -> None:
            is_right = not baud or termios.tcgetattr(theirs)[OUTPUT_SPEED] == getattr(termios, f"B{baud}")
            file.write(data if is_right else DAMAGE["wrong-baud"]("", data))

        cleanup.callback(asyncio.create_task(simulator.serve(reader, write)).cancel)
        yield str(link)
