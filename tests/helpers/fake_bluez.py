"""Enough of BlueZ on a private D-Bus for unmodified bleak, with a simulated adapter behind it."""

import asyncio
from contextlib import asynccontextmanager

from bleak.uuids import normalize_uuid_str
from dbus_fast import BusType, Message, Variant
from dbus_fast.aio import MessageBus

MAC = "AA:BB:CC:DD:EE:01"
CONTROLLER = "/org/bluez/hci0"
DEVICE = f"{CONTROLLER}/dev_{MAC.replace(':', '_')}"
SERVICE = f"{DEVICE}/service0010"
CHUNK_BYTES = 7


class FakeBluez:
    """`characteristics` maps each UUID to its flags."""

    def __init__(self, bus, service, characteristics, is_connected):
        self._bus, self._notifying, self.aborts = bus, None, 0
        self.requests = asyncio.StreamReader()
        uuid = normalize_uuid_str(service)
        self._objects = {
            CONTROLLER: ("Adapter1", {"Powered": Variant("b", True), "Roles": Variant("as", ["central"])}),
            DEVICE: (
                "Device1",
                {
                    name: Variant("s", text)
                    for name, text in {"Address": MAC, "Alias": "OBDII", "Name": "OBDII"}.items()
                }
                | {name: Variant("b", is_connected) for name in ("Connected", "ServicesResolved", "Paired")}
                | {
                    "Adapter": Variant("o", CONTROLLER),
                    "RSSI": Variant("n", -60),
                    "UUIDs": Variant("as", [uuid]),
                },
            ),
            SERVICE: ("GattService1", {"UUID": Variant("s", uuid), "Device": Variant("o", DEVICE)}),
        }
        for number, (short, flags) in enumerate(characteristics.items(), 11):
            self._objects[f"{SERVICE}/char00{number}"] = (
                "GattCharacteristic1",
                {
                    "UUID": Variant("s", normalize_uuid_str(short)),
                    "Service": Variant("o", SERVICE),
                    "Flags": Variant("as", flags),
                    "Value": Variant("ay", b""),
                },
            )

    def _change(self, path, **values):
        interface, properties = self._objects[path]
        properties |= values
        body = [f"org.bluez.{interface}", values, []]
        self._bus.send(
            Message.new_signal(path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", body)
        )

    @property
    def is_connected(self):
        return self._objects[DEVICE][1]["Connected"].value

    def set_connected(self, is_connected):
        self._change(
            DEVICE, Connected=Variant("b", is_connected), ServicesResolved=Variant("b", is_connected)
        )

    def notify(self, data):
        for at in range(0, len(data), CHUNK_BYTES):
            if self.is_connected:
                self._change(self._notifying, Value=Variant("ay", data[at : at + CHUNK_BYTES]))

    def handle(self, call):
        if not (call.interface or "").startswith(("org.bluez", "org.freedesktop.DBus.ObjectManager")):
            return None
        if call.member == "GetManagedObjects":
            objects = {path: {f"org.bluez.{name}": facts} for path, (name, facts) in self._objects.items()}
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [objects])
        flags = self._objects[call.path][1].get("Flags", Variant("as", [])).value
        if call.member == "StartDiscovery" and not self.is_connected:  # a connected device does not advertise
            asyncio.get_running_loop().call_later(0.02, lambda: self._change(DEVICE, RSSI=Variant("n", -55)))
        elif call.member == "Connect" and self.aborts:
            self.aborts -= 1
            self.set_connected(True)
            self.set_connected(False)
            return Message.new_error(call, "org.bluez.Error.Failed", "le-connection-abort-by-local")
        elif call.member in ("Connect", "Disconnect"):
            self.set_connected(call.member == "Connect")
        elif call.member == "StartNotify":
            self._notifying = call.path
        elif call.member == "WriteValue":
            needed = {"request": "write", "command": "write-without-response"}[call.body[1]["type"].value]
            if needed not in flags or not self.is_connected:
                return Message.new_error(call, "org.bluez.Error.NotSupported", "not supported")
            self.requests.feed_data(call.body[0])
        return Message.new_method_return(call)


@asynccontextmanager
async def bluez_with(simulator, service, characteristics, is_connected=False):
    bus = await MessageBus(bus_type=BusType.SYSTEM).connect()
    bluez = FakeBluez(bus, service, characteristics, is_connected)
    bus.add_message_handler(bluez.handle)
    await bus.request_name("org.bluez")
    serving = asyncio.create_task(simulator.serve(bluez.requests, bluez.notify))
    try:
        yield bluez
    finally:
        serving.cancel()
        bus.disconnect()
