"""The opt-in python-obd driver. It can block for minutes, so it runs in a process that can be killed."""

import asyncio
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from subprocess import DEVNULL, PIPE

from ...base.errors import missing_extra
from ...config.adapter_address import SerialPort, TcpPort
from .link import Link, LinkError, stream_link

WORKER = Path(__file__).with_name("python_obd_worker.py")
START_TIMEOUT_S = 20.0
# Its baud detection fails on a socket, where the rate means nothing.
SOCKET_BAUD = 38400


@asynccontextmanager
async def python_obd_link(address: SerialPort | TcpPort, baud: int | None) -> AsyncIterator[Link]:
    if find_spec("obd") is None:
        raise LinkError(missing_extra("obd", "python-obd"))
    if isinstance(address, TcpPort):
        port, baud = f"socket://{address.host}:{address.port}", SOCKET_BAUD
    else:
        port = str(address.path)
    command = [sys.executable, "-P", str(WORKER), port, str(baud or 0)]
    worker = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL)
    assert worker.stdout and worker.stdin
    try:
        async with asyncio.timeout(START_TIMEOUT_S):
            await worker.stdout.readline()
        async with stream_link(worker.stdout, worker.stdin) as link:
            yield link
    finally:
        with suppress(ProcessLookupError):
            worker.kill()
        await worker.wait()
