"""An adapter over Bluetooth Low Energy."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress

from bleak import BleakClient
from bleak.backends.characteristic import BleakGATTCharacteristic as Characteristic
from bleak.backends.device import BLEDevice
from bleak.backends.service import BleakGATTServiceCollection
from bleak.exc import BleakBluetoothNotAvailableError, BleakError
from bleak.uuids import normalize_uuid_str
from dbus_fast.errors import DBusFastError

from ...config.adapter_address import Ble
from .blockers import bluetooth_block
from .bluez import known_devices
from .link import Link, LinkError

# OBDLink CX, Veepeak and clones; LeLink and HM-10; the two of Vgate iCar Pro.
SERVICES = tuple(map(normalize_uuid_str, ("fff0", "ffe0", "18f0", "e7810a71-73ae-499d-8c15-faa9aef0c3f2")))
NOTIFYING, WRITABLE = {"notify", "indicate"}, {"write", "write-without-response"}
CONNECT_TIMEOUT_S, DISCONNECT_TIMEOUT_S = 20.0, 2.0


@contextmanager
def explaining_bluetooth() -> Iterator[None]:
    """Turns the errors of Bleak and D-Bus into a LinkError that names the fix."""
    try:
        yield
    except (FileNotFoundError, BleakBluetoothNotAvailableError) as error:
        raise LinkError(
            bluetooth_block()
            or "Bluetooth is not available; run `sudo systemctl start bluetooth` and `bluetoothctl power on`"
        ) from error
    except (BleakError, DBusFastError, EOFError) as error:
        raise LinkError(
            bluetooth_block()
            or f"Bluetooth LE failed ({error}); check the address, disconnect any phone from the adapter, "
            "and pair it with bluetoothctl if it needs that"
        ) from error


def _choose(
    services: BleakGATTServiceCollection, notify_uuid: str | None, write_uuid: str | None
) -> tuple[Characteristic, Characteristic]:
    """Picks the notifying and the writable characteristic by their properties, since makers disagree on UUIDs."""

    def capable(among: list[Characteristic], properties: set[str], uuid: str | None) -> list[Characteristic]:
        wanted = uuid and normalize_uuid_str(uuid)
        return [each for each in among if properties & set(each.properties) and wanted in (None, each.uuid)]

    for service in services:
        if notify_uuid or write_uuid or service.uuid in SERVICES:
            notifying = capable(service.characteristics, NOTIFYING, notify_uuid)
            if notifying and (writable := capable(service.characteristics, WRITABLE, write_uuid)):
                return notifying[0], min(writable, key=lambda each: each is notifying[0])
    characteristics = services.characteristics.values()
    offered = ", ".join(f"{each.uuid} ({'/'.join(each.properties)})" for each in characteristics)
    raise LinkError(
        f"the device has no known profile; set adapter.ble_notify and adapter.ble_write from: {offered}"
    )


async def _device(mac: str) -> BLEDevice | str:
    """Returns the device if BlueZ holds it connected, as after a crash, since no scan finds it then; else its MAC."""
    for device in await known_devices():
        if device.mac == mac and device.is_connected:
            return BLEDevice(mac, device.name, {"path": device.path, "props": {}})
    return mac


@asynccontextmanager
async def ble_link(address: Ble, notify_uuid: str | None, write_uuid: str | None) -> AsyncIterator[Link]:
    reader, is_connected = asyncio.StreamReader(), False

    def hang_up(_: BleakClient) -> None:
        # While it connects, bleak tries again by itself after some failures, and reports each as a disconnection.
        if is_connected:
            reader.set_exception(ConnectionError("it hung up"))

    def receive(_: Characteristic, data: bytearray) -> None:
        if reader.exception() is None:
            reader.feed_data(data)

    with explaining_bluetooth():
        client = BleakClient(await _device(address.mac), hang_up)
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT_S):
                await client.connect()
                is_connected = True
                notifying, writable = _choose(client.services, notify_uuid, write_uuid)
                await client.start_notify(notifying, receive)
            wants_response = "write-without-response" not in writable.properties
            # Every request is shorter than the 20 bytes that any link carries at once.
            yield Link(reader, lambda data: client.write_gatt_char(writable, data, response=wants_response))
        finally:
            with suppress(OSError, EOFError, BleakError, DBusFastError):
                async with asyncio.timeout(DISCONNECT_TIMEOUT_S):
                    await client.disconnect()
