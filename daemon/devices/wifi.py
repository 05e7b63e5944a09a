"""Asks NetworkManager, over D-Bus, whether the Wi-Fi network of a named place is in reach. It starts no scan.

While the daemon runs, a network's name is compared with the configured ones, and is neither stored nor published.
"""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple

from dbus_fast import BusType, Message, MessageType
from dbus_fast.aio import MessageBus
from dbus_fast.errors import DBusFastError

from pathing import Sighting

from ..base.clock import Clock
from ..config import Place

SERVICE, ROOT = "org.freedesktop.NetworkManager", "/org/freedesktop/NetworkManager"
WIFI_DEVICE, HOTSPOT_MODE = 2, 3
PERIOD_S, RETRY_S, TIMEOUT_S = 3.0, 10.0, 5.0
# A network is listed for minutes after a scan last found it, and counts as joined for a while after it is out of reach.
STALE_S, DISCONNECT_S = 30.0, 20.0
# How far a network reaches, and the chance that one of this name is the place's own.
REACH_M, IS_OWN = 60.0, 0.999
NO_MANAGER = (
    "NetworkManager does not answer, so Wi-Fi cannot be used; start it, or remove wifi under [places]"
)
NO_DEVICE = "NetworkManager has no Wi-Fi device; check `nmcli device`, or remove wifi under [places]"

FAILURES = (OSError, EOFError, DBusFastError)

Read = Callable[[str, str, str], Awaitable[Any]]


class InReach(NamedTuple):
    place: Place
    age_s: float

    def sighting(self, now_s: float) -> Sighting:
        return Sighting(now_s - self.age_s, self.place.lat, self.place.lon, REACH_M, probability=IS_OWN)


@asynccontextmanager
async def _network_manager() -> AsyncIterator[tuple[Read, list[str]]]:
    """Yields a function that reads NetworkManager's properties, and the paths of its Wi-Fi devices."""

    async def read(path: str, interface: str, name: str) -> Any:
        """Returns a property, or None if its object has gone, as access points do all the time."""
        body = [SERVICE + interface, name]
        reply = await bus.call(
            Message(SERVICE, path, "org.freedesktop.DBus.Properties", "Get", signature="ss", body=body)
        )
        return reply.body[0].value if reply.message_type == MessageType.METHOD_RETURN else None

    async with asyncio.timeout(TIMEOUT_S):
        bus = await MessageBus(bus_type=BusType.SYSTEM).connect()
        try:
            if (devices := await read(ROOT, "", "Devices")) is None:
                raise ConnectionError
            yield read, [path for path in devices if await read(path, ".Device", "DeviceType") == WIFI_DEVICE]
        finally:
            bus.disconnect()


async def joined_network() -> str | None:
    """Returns the name of the joined network. The Pi's own hotspot travels with the car, so it does not count."""
    with suppress(*FAILURES, UnicodeDecodeError):
        async with _network_manager() as (read, devices):
            for device in devices:
                active = await read(device, ".Device.Wireless", "ActiveAccessPoint") or "/"
                if active != "/" and await read(device, ".Device.Wireless", "Mode") != HOTSPOT_MODE:
                    return bytes(await read(active, ".AccessPoint", "Ssid") or b"").decode() or None
    return None


class WifiWatcher:
    def __init__(self, places: Mapping[str, Place], clock: Clock) -> None:
        self.problem: str | None = None
        self._places, self._clock = places, clock
        self._joined: set[str] = set()

    async def reports(self) -> AsyncGenerator[InReach]:
        """Yields a report every few seconds while a place's network is in reach, for ever."""
        while True:
            if found := await self.look_once():
                yield found
            await self._clock.sleep(RETRY_S if self.problem else PERIOD_S)

    async def look_once(self) -> InReach | None:
        try:
            async with _network_manager() as (read, devices):
                return min(await self._look(read, devices), key=lambda each: each.age_s, default=None)
        except FAILURES:
            self.problem = NO_MANAGER
            return None

    async def _look(self, read: Read, devices: list[str]) -> list[InReach]:
        self.problem = None if devices else NO_DEVICE
        places = {place.wifi.encode(): place for place in self._places.values() if place.wifi}
        found, joined_before, self._joined = [], self._joined, set()
        for device in devices:
            active = await read(device, ".Device.Wireless", "ActiveAccessPoint")
            is_hotspot = await read(device, ".Device.Wireless", "Mode") == HOTSPOT_MODE
            points = await read(device, ".Device.Wireless", "AccessPoints") or ()
            for point in {active or "/", *points} - {"/"}:
                place = places.get(bytes(await read(point, ".AccessPoint", "Ssid") or b""))
                if place is None or (point == active and is_hotspot):
                    continue
                seen_s = await read(point, ".AccessPoint", "LastSeen")
                is_unseen = seen_s is None or seen_s < 0
                age_s = STALE_S + 1 if is_unseen else max(self._clock.since_boot_s() - seen_s, 0)
                if point == active:
                    self._joined.add(point)
                    age_s = min(age_s, DISCONNECT_S if point in joined_before else PERIOD_S)
                if age_s <= STALE_S:
                    found.append(InReach(place, age_s))
        return found
