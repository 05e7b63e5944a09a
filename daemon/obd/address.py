"""Where an adapter is, parsed from its URL."""

from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit


@dataclass(frozen=True, slots=True)
class SerialPort:
    path: Path


@dataclass(frozen=True, slots=True)
class TcpPort:
    host: str
    port: int


@dataclass(frozen=True, slots=True)
class Replay:
    log: Path


Address = SerialPort | TcpPort | Replay


def parse_tcp(host_and_port: str) -> TcpPort:
    try:
        parts = urlsplit(f"//{host_and_port}")
        if parts.hostname and parts.port is not None and parts.hostname.encode("idna"):
            return TcpPort(parts.hostname, parts.port)
    except ValueError:
        pass
    raise ValueError(f"{host_and_port!r} is not HOST:PORT, such as 127.0.0.1:35000")


def parse_address(url: str, folder: Path) -> Address:
    """Relative paths start at `folder`."""
    if url.startswith("tcp://"):
        return parse_tcp(url.removeprefix("tcp://"))
    if url.startswith("replay:"):
        return Replay(folder / Path(url.removeprefix("replay:")).expanduser())
    if "://" in url or not url.strip():
        raise ValueError(
            f"{url!r} is not supported; use a serial device's path, tcp://HOST:PORT or replay:FILE"
        )
    return SerialPort(folder / url)
