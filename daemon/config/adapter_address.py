"""Where an adapter is, parsed from its URL."""

import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

# Commonest first.
BAUD_RATES = (38400, 9600, 115200, 57600, 230400, 19200, 500000)
BLUETOOTH_URL = re.compile(
    r"(ble|rfcomm)://((?:[0-9A-F]{2}[:-]){5}[0-9A-F]{2})(?:/([1-9]|[12]\d|30))?/?", re.I
)


@dataclass(frozen=True, slots=True)
class SerialPort:
    path: Path


@dataclass(frozen=True, slots=True)
class TcpPort:
    host: str
    port: int


@dataclass(frozen=True, slots=True)
class Rfcomm:
    mac: str
    channel: int


@dataclass(frozen=True, slots=True)
class Ble:
    mac: str


@dataclass(frozen=True, slots=True)
class Replay:
    log: Path


Address = SerialPort | TcpPort | Rfcomm | Ble | Replay


def parse_tcp(host_and_port: str) -> TcpPort:
    try:
        parts = urlsplit(f"//{host_and_port}")
        if parts.hostname and parts.port is not None and parts.hostname.encode("idna"):
            return TcpPort(parts.hostname, parts.port)
    except ValueError:
        pass
    raise ValueError(f"{host_and_port!r} is not HOST:PORT, such as 127.0.0.1:35000")


def parse_address(url: str, folder: Path) -> Address:
    """Parses an adapter's URL. Relative paths start at `folder`."""
    if url.startswith("tcp://"):
        return parse_tcp(url.removeprefix("tcp://"))
    if url.startswith("replay:"):
        return Replay(folder / Path(url.removeprefix("replay:")).expanduser())
    if found := BLUETOOTH_URL.fullmatch(url):
        mac = found[2].upper().replace("-", ":")
        return Ble(mac) if found[1].lower() == "ble" else Rfcomm(mac, int(found[3] or 1))
    if "://" in url:
        raise ValueError(
            f"{url!r} is not supported; use a serial device's path, tcp://HOST:PORT, replay:FILE, "
            "or ble:// or rfcomm:// with an address such as AA:BB:CC:DD:EE:FF"
        )
    return SerialPort(folder / url)
