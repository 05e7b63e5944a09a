"""Finds out what else stands in the way of a port or a radio."""

from contextlib import suppress
from pathlib import Path

PROCESSES, RADIO_SWITCHES = Path("/proc"), Path("/sys/class/rfkill")
# These take any USB serial port for one of their own devices.
FIXES = {
    "gpsd": 'set USBAUTO="false" and DEVICES in /etc/default/gpsd, and restart gpsd',
    "ModemManager": "run `sudo systemctl disable --now ModemManager`",
}


def holder_advice(port: Path) -> str:
    """Says which process holds the port, and the fix. Other users' show only to `sudo pathingd doctor`."""
    device = port.resolve()
    for descriptor in PROCESSES.glob("[0-9]*/fd/*"):
        with suppress(OSError):
            if descriptor.readlink() == device:
                name = (descriptor.parents[1] / "comm").read_text().strip()
                return f"{name} (process {descriptor.parents[1].name}) has it open; {FIXES.get(name, 'stop that')}"
    fix = FIXES["gpsd"]
    return f"another program has it open, which `sudo fuser -v {device}` names. If it is gpsd, {fix}"


def bluetooth_block() -> str | None:
    """Returns the cause and the fix if any Bluetooth radio is switched off."""
    for switch in sorted(RADIO_SWITCHES.glob("rfkill*")):
        with suppress(OSError):
            kind, soft, hard = ((switch / name).read_text().strip() for name in ("type", "soft", "hard"))
            if kind == "bluetooth" and "1" in (soft, hard):
                fix = "turn on its switch" if hard == "1" else "run `sudo rfkill unblock bluetooth`"
                return f"Bluetooth is blocked by rfkill; {fix}"
    return None
