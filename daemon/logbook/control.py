"""A socket in the state directory, through which a command asks the running daemon for an edit.

The directory is private, so only its owner and root can reach it. Each side sends one line of JSON.
"""

import asyncio
import json
import logging
import os
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from pathlib import Path

from pathing import PathingError

from ..base.errors import CommandError
from ..base.messages import Message
from .edits import Edit, parse_edit

SOCKET_NAME = "control.socket"
MAX_ADDRESS_BYTES = 100
# The names of all the trips that a store can hold.
MAX_REQUEST_BYTES = 4 << 20
REQUEST_TIMEOUT_S, REPLY_TIMEOUT_S = 5.0, 120.0

logger = logging.getLogger(__name__)


@contextmanager
def _address(folder: Path) -> Iterator[str]:
    """Yields the socket's path, which must be short, so a long folder is named by its file descriptor."""
    if len(bytes(path := folder / SOCKET_NAME)) <= MAX_ADDRESS_BYTES:
        yield str(path)
        return
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET_NAME}"
    finally:
        os.close(descriptor)


@asynccontextmanager
async def taking_edits(folder: Path, apply: Callable[[Edit], Awaitable[Message]]) -> AsyncIterator[None]:
    """Serves edits on the control socket. The caller must hold the folder's lock."""

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, ValueError):
            try:
                reply = await apply(parse_edit(await asyncio.wait_for(reader.readline(), REQUEST_TIMEOUT_S)))
            except PathingError as error:
                reply = {"error": str(error)}
            writer.write(json.dumps(reply).encode() + b"\n")
            await writer.drain()

    server = None
    try:
        with _address(folder) as address:
            server = await asyncio.start_unix_server(answer, address, limit=MAX_REQUEST_BYTES)
        (folder / SOCKET_NAME).chmod(0o600)
    except OSError as error:
        logger.warning("no socket can be made in %s (%s), so stop the daemon to erase trips", folder, error)
    try:
        yield
    finally:
        if server:
            server.close()
            with suppress(OSError):
                (folder / SOCKET_NAME).unlink()


def ask_daemon(folder: Path, edit: Edit) -> Message | None:
    """Sends an edit to the daemon, and returns its reply, or None if no daemon is running."""
    with socket.socket(socket.AF_UNIX) as link:
        link.settimeout(REPLY_TIMEOUT_S)
        try:
            with _address(folder) as address:
                link.connect(address)
        except (FileNotFoundError, ConnectionRefusedError):
            return None
        line = b""
        with suppress(OSError), link.makefile("rb") as replies:
            link.sendall(edit.model_dump_json().encode() + b"\n")
            line = replies.readline()
    if not line:
        raise CommandError(
            "the daemon did not answer; see with `pathingd trips` whether it was done, and try again"
        )
    if error := (reply := dict(json.loads(line))).get("error"):
        raise CommandError(error)
    return reply
