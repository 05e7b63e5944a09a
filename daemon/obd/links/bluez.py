"""Asks BlueZ which devices it knows. Bleak shows only those that advertise."""

import asyncio
from typing import NamedTuple

from dbus_fast import BusType, Message, MessageType
from dbus_fast.aio import MessageBus

TIMEOUT_S = 3.0
SERIAL_PORT_PROFILE = "00001101-0000-1000-8000-00805f9b34fb"


class KnownDevice(NamedTuple):
    path: str
    mac: str
    name: str
    is_connected: bool
    is_classic: bool


async def known_devices() -> list[KnownDevice]:
    async with asyncio.timeout(TIMEOUT_S):
        bus = await MessageBus(bus_type=BusType.SYSTEM).connect()
        try:
            request = Message("org.bluez", "/", "org.freedesktop.DBus.ObjectManager", "GetManagedObjects")
            reply = await bus.call(request)
        finally:
            bus.disconnect()
    devices = []
    objects = reply.body[0] if reply.message_type == MessageType.METHOD_RETURN else {}
    for path, interfaces in objects.items():
        if facts := {name: each.value for name, each in interfaces.get("org.bluez.Device1", {}).items()}:
            is_classic = SERIAL_PORT_PROFILE in facts.get("UUIDs", ())
            device = KnownDevice(path, facts["Address"], facts["Alias"], facts["Connected"], is_classic)
            devices.append(device)
    return devices
