"""Lists what could be an adapter, as values for adapter.url. It connects to nothing."""

from bleak import BleakScanner
from serial.tools.list_ports import comports

from .links.ble import SERVICES, explaining_bluetooth
from .links.bluez import known_devices

SCAN_S = 5.0


async def nearby_adapters(scan_s: float = SCAN_S) -> list[str]:
    lines = [f"{port.device}  {port.description}" for port in comports()]
    try:
        with explaining_bluetooth():
            heard = await BleakScanner.discover(scan_s, return_adv=True)
            for device, advert in sorted(heard.values(), key=lambda each: -each[1].rssi):
                remark = ", has an adapter's profile" * bool(set(advert.service_uuids) & set(SERVICES))
                lines.append(
                    f"ble://{device.address}  {device.name or 'no name'} ({advert.rssi} dBm{remark})"
                )
            lines += [
                f"rfcomm://{each.mac}  {each.name}" for each in await known_devices() if each.is_classic
            ]
    except OSError as error:
        lines.append(f"no Bluetooth scan: {error or 'it timed out'}")
    return [*lines, "A classic Bluetooth adapter shows only once it is paired with bluetoothctl."]
