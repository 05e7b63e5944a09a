"""Reads fixes from gpsd, and outlives gpsd or the receiver going away."""

import asyncio
import json
import re
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

from pathing import Fix

from ..base.clock import Clock
from ..config import GpsConfig

WATCH = b'?WATCH={"enable":true,"json":true}\n'
CONNECT_TIMEOUT_S, RECONNECT_PAUSE_S = 3.0, 2.0
# A gpsd with nothing to say is connected to again, which also shows whether it has hung.
SILENCE_S = 10.0
MAX_LINE_BYTES = 1 << 16
# A receiver that knows its fix to be worse than this has none worth using.
MAX_ERROR_M = 150.0
# These values of `status` are dead reckoning, a position that was typed in, and a simulation.
NOT_MEASURED = (5, 7, 8)

GpsState = Literal["connecting", "no_receiver", "no_fix", "fix"]
PROBLEMS = {
    "no_receiver": "gpsd has no receiver; plug it in, and check DEVICES in /etc/default/gpsd",
    "no_fix": "the GPS receiver has no fix; it needs a view of the sky",
}


class Report(NamedTuple):
    fix: Fix
    utc: datetime | None
    speed_ms: float | None


def _number(message: dict[str, Any], key: str, limit: float) -> float | None:
    value = message.get(key)
    return float(value) if isinstance(value, int | float) and abs(value) <= limit else None


def read_report(message: dict[str, Any], time_s: float) -> Report | None:
    """Returns the fix in a TPV message, if it is usable. A missing value is unknown, never zero."""
    lat, lon = _number(message, "lat", 90), _number(message, "lon", 180)
    if message.get("mode") not in (2, 3) or lat is None or lon is None or (lat, lon) == (0, 0):
        return None
    if message.get("status") in NOT_MEASURED or (_number(message, "eph", 1e9) or 0) > MAX_ERROR_M:
        return None
    utc = None
    with suppress(KeyError, ValueError, TypeError, OverflowError):
        utc = datetime.fromisoformat(message["time"]).astimezone(UTC)
    return Report(Fix(time_s, lat, lon), utc, _number(message, "speed", 1e3))


class GpsReader:
    """A gpsd client. It ignores the daemon's own NMEA output on `own_port`, which gpsd may list as a receiver."""

    def __init__(self, config: GpsConfig, clock: Clock, own_port: int | None = None) -> None:
        self._own_port = own_port
        self.state: GpsState = "connecting"
        self._config, self._clock = config, clock
        self._failure: str | None = None
        self._epoch: datetime | None = None

    @property
    def problem(self) -> str | None:
        return self._failure if self.state == "connecting" else PROBLEMS.get(self.state)

    async def reports(self) -> AsyncGenerator[Report]:
        """Yields one report for each of the receiver's epochs, for ever."""
        while True:
            try:
                async with aclosing(self._messages()) as messages:
                    async for message in messages:
                        if report := self._take(message):
                            yield report
            except (OSError, ValueError):
                self.state = "connecting"
                address = f"{self._config.host}:{self._config.port}"
                self._failure = f"no gpsd answers at {address}; start it, or set gps.mode to off"
                await self._clock.sleep(RECONNECT_PAUSE_S)

    async def _messages(self) -> AsyncGenerator[dict[str, Any]]:
        """Connects to gpsd, and yields its messages until it falls silent."""
        async with asyncio.timeout(CONNECT_TIMEOUT_S):
            reader, writer = await asyncio.open_connection(
                self._config.host, self._config.port, limit=MAX_LINE_BYTES
            )
        try:
            writer.write(WATCH)
            line = await asyncio.wait_for(reader.readline(), CONNECT_TIMEOUT_S)
            while line:
                try:
                    message = json.loads(line)
                except (ValueError, RecursionError):
                    message = None
                if isinstance(message, dict):
                    yield message
                try:
                    line = await asyncio.wait_for(reader.readline(), SILENCE_S)
                except TimeoutError:
                    self.state = "no_fix" if self.state == "fix" else self.state
                    return
            raise ConnectionError
        finally:
            writer.close()

    def _is_own(self, device: object) -> bool:
        return bool(self._own_port and re.fullmatch(rf"tcp://.*:{self._own_port}/?", str(device)))

    def _take(self, message: dict[str, Any]) -> Report | None:
        if self._is_own(message.get("device")) or self._is_own(message.get("path")):
            return None
        match message:
            case {"class": "DEVICE", "activated": 0}:
                self.state = "no_receiver"
            case {"class": "DEVICES", "devices": list(devices)} if all(
                isinstance(each, dict) and self._is_own(each.get("path")) for each in devices
            ):
                self.state = "no_receiver"
            case {"class": "DEVICES" | "DEVICE"} if self.state != "fix":
                self.state = "no_fix"
            case {"class": "TPV"}:
                report = read_report(message, self._clock.monotonic())
                self.state = "fix" if report else "no_fix"
                if report and (report.utc is None or report.utc != self._epoch):
                    self._epoch = report.utc
                    return report
        return None
