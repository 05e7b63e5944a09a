"""Serves the estimate as NMEA 0183 over TCP, marked as dead reckoning."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing, suppress
from datetime import datetime
from functools import reduce
from operator import xor

from pathing import PathingError
from pathing.base import KMH_PER_KNOT, LOST_CONFIDENCE, RADIUS_PER_ERROR

from ..base.clock import Clock
from ..base.messages import Message, present_speed_kmh
from ..config.sections import NmeaConfig

PERIOD_S = 1.0
MAX_CLIENTS = 20
# A client that is this far behind would be shown old positions, so it is dropped.
MAX_UNSENT_BYTES = 4096
# Programs that ignore GST take the standard deviation to be about this much for each unit of HDOP.
METRES_PER_HDOP, MAX_HDOP = 8.0, 99.9

logger = logging.getLogger(__name__)


def _angle(degrees: float, width: int, hemispheres: str) -> str:
    whole, minutes = divmod(round(abs(degrees) * 600_000), 600_000)
    return f"{whole:0{width}}{minutes / 10_000:07.4f},{hemispheres[degrees < 0]}"


def _bodies(position: Message | None, utc: datetime) -> list[str]:
    time, date = f"{utc:%H%M%S}.{utc.microsecond // 10_000:02}", f"{utc:%d%m%y}"
    if position is None or position["confidence"] < LOST_CONFIDENCE:
        return [f"GPRMC,{time},V,,,,,,,{date},,,N", f"GPGGA,{time},,,,,0,00,,,M,,M,,"]
    place = f"{_angle(position['lat'], 2, 'NS')},{_angle(position['lon'], 3, 'EW')}"
    speed_kmh = present_speed_kmh(position)
    knots = "" if speed_kmh is None else f"{speed_kmh / KMH_PER_KNOT:.1f}"
    error_m = position["radius_m"] / RADIUS_PER_ERROR
    # The mode E and the quality 6 both mean "estimated".
    # There are no satellites, but gpsd drops a position that names too few.
    return [
        f"GPRMC,{time},A,{place},{knots},{position['heading_deg']:.1f},{date},,,E",
        f"GPGGA,{time},{place},6,04,{min(error_m / METRES_PER_HDOP, MAX_HDOP):.1f},,M,,M,,",
        f"GPGST,{time},,{error_m:.1f},{error_m:.1f},0.0,{error_m:.1f},{error_m:.1f},",
    ]


def sentences(position: Message | None, utc: datetime) -> bytes:
    lines = (f"${body}*{reduce(xor, body.encode()):02X}\r\n" for body in _bodies(position, utc))
    return "".join(lines).encode()


class NmeaServer:
    """Sends the latest `position` to every client once a second."""

    def __init__(self, config: NmeaConfig, clock: Clock, utc_now: Callable[[], datetime]) -> None:
        self.position: Message | None = None
        self._config, self._clock, self._utc_now = config, clock, utc_now
        self._clients: set[asyncio.StreamWriter] = set()

    @asynccontextmanager
    async def serving(self) -> AsyncIterator[None]:
        host, port = self._config.host, self._config.port
        try:
            server = await asyncio.start_server(self._hold_open, host, port)
        except OSError as error:
            raise PathingError(
                f"NMEA cannot be served on {host}:{port}; change nmea.port or nmea.host"
            ) from error
        logger.info("serving NMEA on %s:%d", host, port)
        sending = asyncio.create_task(self._send_for_ever())
        try:
            yield
        finally:
            sending.cancel()
            server.close()
            for client in self._clients:
                client.transport.abort()
            await asyncio.wait([sending])

    async def _hold_open(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Holds a client's connection open, and ignores its input, such as gpsd's probes for a receiver's make."""
        with closing(writer), suppress(OSError):
            if len(self._clients) >= MAX_CLIENTS:
                return
            self._clients.add(writer)
            try:
                while await reader.read(MAX_UNSENT_BYTES):
                    await self._clock.sleep(PERIOD_S / 10)
                await writer.wait_closed()  # it may have closed only its own half
            finally:
                self._clients.discard(writer)

    async def _send_for_ever(self) -> None:
        while True:
            for client in self._clients:
                if client.transport.get_write_buffer_size() > MAX_UNSENT_BYTES:
                    client.transport.abort()
                elif not client.is_closing():
                    client.write(sentences(self.position, self._utc_now()))
            await self._clock.sleep(PERIOD_S)
