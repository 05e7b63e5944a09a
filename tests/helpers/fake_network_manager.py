"""Enough of NetworkManager on a private D-Bus: one wired device, one Wi-Fi device and its access points."""

from contextlib import asynccontextmanager

from dbus_fast import BusType, Message, Variant
from dbus_fast.aio import MessageBus

SERVICE, ROOT = "org.freedesktop.NetworkManager", "/org/freedesktop/NetworkManager"
WIRED, WIRELESS = f"{ROOT}/Devices/1", f"{ROOT}/Devices/2"


class FakeNetworkManager:
    """`networks` maps each name in reach to when a scan last found it, in seconds since boot."""

    def __init__(self):
        self.networks, self.joined, self.mode, self.has_wifi, self.asked = {}, None, 2, True, []

    def _objects(self):
        paths = {name: f"{ROOT}/AccessPoint/{number}" for number, name in enumerate(self.networks)}
        objects = {
            (ROOT, SERVICE): {"Devices": Variant("ao", [WIRED, *[WIRELESS] * self.has_wifi])},
            (WIRED, f"{SERVICE}.Device"): {"DeviceType": Variant("u", 1)},
            (WIRELESS, f"{SERVICE}.Device"): {"DeviceType": Variant("u", 2)},
            (WIRELESS, f"{SERVICE}.Device.Wireless"): {
                # An access point can go between being listed and being asked.
                "AccessPoints": Variant("ao", [*paths.values(), f"{ROOT}/AccessPoint/999"]),
                "ActiveAccessPoint": Variant("o", paths.get(self.joined, "/")),
                "Mode": Variant("u", self.mode),
            },
        }
        for name, seen_s in self.networks.items():
            facts = {"Ssid": Variant("ay", name), "LastSeen": Variant("i", round(seen_s))}
            objects[paths[name], f"{SERVICE}.AccessPoint"] = facts
        return objects

    def handle(self, call):
        if not (call.path or "").startswith(ROOT):
            return None
        self.asked.append((call.member, call.path, *call.body[1:]))
        if call.member == "Get" and (
            value := self._objects().get((call.path, call.body[0]), {}).get(call.body[1])
        ):
            return Message.new_method_return(call, "v", [value])
        return Message.new_error(call, "org.freedesktop.DBus.Error.UnknownMethod", "no such object")


@asynccontextmanager
async def network_manager():
    bus, manager = await MessageBus(bus_type=BusType.SYSTEM).connect(), FakeNetworkManager()
    bus.add_message_handler(manager.handle)
    await bus.request_name(SERVICE)
    try:
        yield manager
    finally:
        await bus.release_name(SERVICE)
        bus.disconnect()
