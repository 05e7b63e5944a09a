"""Where a broker is, parsed from its URL."""

from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

LOOPBACK = "127.0.0.1"
DEFAULT_PORT, DEFAULT_TLS_PORT = 1883, 8883


@dataclass(frozen=True, slots=True)
class BrokerAddress:
    host: str
    port: int
    tls: bool = False
    username: str | None = None
    password: str | None = field(default=None, repr=False)


def parse_broker(url: str) -> BrokerAddress:
    """Parses a broker's URL. The error never repeats it, since it may hold a password."""
    try:
        parts = urlsplit(url)
        is_bare = parts.path in ("", "/") and not parts.query and not parts.fragment
        if parts.scheme in ("mqtt", "mqtts") and parts.hostname and is_bare and parts.port != 0:
            parts.hostname.encode("idna")  # raises now what a look-up would raise later
            tls = parts.scheme == "mqtts"
            port = parts.port or (DEFAULT_TLS_PORT if tls else DEFAULT_PORT)
            username, password = (part and unquote(part) for part in (parts.username, parts.password))
            return BrokerAddress(parts.hostname, port, tls, username, password)
    except ValueError:
        pass
    raise ValueError("must be mqtt://HOST:PORT or mqtts://HOST:PORT, with any USER:PASSWORD@ percent-encoded")
