"""Lists what could be an adapter, as values for adapter.url. It connects to nothing."""

from pathlib import Path
from typing import NamedTuple

from bleak import BleakScanner
from serial.tools.list_ports import comports

from .links.ble import SERVICES, explaining_bluetooth
from .links.bluez import known_devices

SCAN_S = 5.0
STEADY_NAMES = Path("/dev/serial/by-id")
# Many BLE adapters do not advertise their profile.
NAME_PARTS = ("OBD", "ELM", "VLINK", "V-LINK", "VEEPEAK")
PAIR_FIRST = "A classic Bluetooth adapter shows only once it is paired with bluetoothctl."


class Device(NamedTuple):
    """A port or radio device. `is_likely` means that it looks like an adapter, `is_own` plugged in or paired."""

    url: str
    description: str
    is_likely: bool
    is_own: bool

    def __str__(self) -> str:
        return f"{self.url}  {self.description}"


def _serial_ports() -> list[Device]:
    """Lists the serial ports, by their stable names where possible, since USB port numbers can swap at boot."""
    steady = {str(link.resolve()): str(link) for link in STEADY_NAMES.glob("*")}
    return [
        Device(steady.get(port.device, port.device), port.description, port.vid is not None, is_own=True)
        for port in comports()
    ]


async def nearby_adapters(scan_s: float = SCAN_S) -> tuple[list[Device], list[str]]:
    """Returns the devices found, and remarks on what the scan may have missed."""
    found, remarks = _serial_ports(), [PAIR_FIRST]
    try:
        with explaining_bluetooth():
            heard = await BleakScanner.discover(scan_s, return_adv=True)
            for device, advert in sorted(heard.values(), key=lambda each: -each[1].rssi):
                has_profile = bool(set(advert.service_uuids) & set(SERVICES))
                remark = ", has an adapter's profile" * has_profile
                description = f"{device.name or 'no name'} ({advert.rssi} dBm{remark})"
                is_likely = has_profile or any(word in (device.name or "").upper() for word in NAME_PARTS)
                found.append(Device(f"ble://{device.address}", description, is_likely, is_own=False))
            found += [
                Device(f"rfcomm://{each.mac}", each.name, is_likely=True, is_own=True)
                for each in await known_devices()
                if each.is_classic
            ]
    except OSError as error:
        remarks.insert(0, f"Could not look for Bluetooth adapters: {str(error) or 'it timed out'}")
    return found, remarks
