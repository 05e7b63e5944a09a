"""An adapter on a serial port, at a baud rate that is given or found."""

import asyncio
import errno
import logging
import re
import termios
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import serial

from ...config.adapter_address import BAUD_RATES, SerialPort
from .blockers import holder_advice
from .link import CHUNK_BYTES, Link, LinkError

PROBE_TIMEOUT_S = 0.25
# At a wrong rate there is silence, noise or a bare echo, but no line of text before a prompt.
SANE_REPLY = re.compile(rb"(?:[ -~]{2}|\?)[\r\n\0]+>")
ADVICE = {
    errno.ENOENT: "check the plug and adapter.url; `pathingd doctor --scan` lists ports",
    errno.EACCES: "add the user to the group dialout",
}

logger = logging.getLogger(__name__)


async def _understands(link: Link) -> bool:
    heard = b""
    for _ in range(2):  # the first try may only end the noise that earlier rates left in its buffer
        await link.write(b"ATI\r")
        with suppress(TimeoutError):
            async with asyncio.timeout(PROBE_TIMEOUT_S):
                while data := await link.reader.read(CHUNK_BYTES):
                    if SANE_REPLY.search(heard := heard[-CHUNK_BYTES:] + data):
                        return True
                raise ConnectionError("it hung up")
    return False


class SerialLink:
    """Opens a serial port. A detected baud rate is kept until the port vanishes, so that reconnecting is quick."""

    def __init__(self, address: SerialPort, baud: int | None) -> None:
        self._path, self._given_baud, self._baud = address.path, baud, baud

    @asynccontextmanager
    async def connect(self) -> AsyncIterator[Link]:
        loop, reader = asyncio.get_running_loop(), asyncio.StreamReader()
        with await self._open() as port:

            async def write(data: bytes) -> None:
                port.write(data)

            transport, _ = await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(reader), port)
            try:
                link = Link(reader, write)
                self._baud = self._baud or await self._find_baud(port, link)
                yield link
            finally:
                transport.close()

    async def _open(self) -> serial.Serial:
        baud = self._baud or BAUD_RATES[0]
        try:
            # Opening a Bluetooth serial port can take seconds.
            return await asyncio.to_thread(
                serial.Serial, str(self._path), baud, timeout=0, write_timeout=0.2, exclusive=True
            )
        except (OSError, ValueError, termios.error) as error:
            self._baud = self._given_baud
            if (code := getattr(error, "errno", 0)) in (errno.EBUSY, errno.EAGAIN):
                advice = await asyncio.to_thread(holder_advice, self._path)
            else:
                advice = ADVICE.get(code, "check that it is a serial port, and adapter.baud")
            raise LinkError(f"cannot open {self._path}; {advice}") from error

    async def _find_baud(self, port: serial.Serial, link: Link) -> int:
        for baud in BAUD_RATES:
            with suppress(ValueError, termios.error):  # not every port has every rate
                port.baudrate = baud
                if await _understands(link):
                    logger.info("the adapter talks at %d baud", baud)
                    return baud
        raise LinkError(
            f"no ELM327 answers on {self._path} at any usual rate; check the plug, or set adapter.baud"
        )
