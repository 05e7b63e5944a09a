"""The kinds of value that a config holds, and their checks."""

import re
from contextlib import suppress
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, ValidationInfo

from .adapter_address import Address, parse_address
from .broker_address import BrokerAddress, parse_broker

# The name is repeated in every message's topic.
MAX_NAME_LENGTH = 64
MAX_SSID_BYTES = 32
UNKNOWN_HOME = "begins with an unknown home folder; write the path in full"


def plain_text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("must be text in quotation marks")
    if not (text := value.strip()):
        raise ValueError("is empty; give it a value")
    if not text.isprintable():
        raise ValueError("holds an unprintable character; retype it, with / instead of \\ in paths")
    return text


def _not_a_bool(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _folder(info: ValidationInfo) -> Path:
    return Path(info.context or ".")


def _path(value: object, info: ValidationInfo) -> Path:
    try:
        return _folder(info) / Path(plain_text(value)).expanduser()
    except RuntimeError:
        raise ValueError(UNKNOWN_HOME) from None


def _adapter_address(value: object, info: ValidationInfo) -> Address:
    try:
        return parse_address(plain_text(value), _folder(info))
    except RuntimeError:
        raise ValueError(UNKNOWN_HOME) from None


def _topic_level(value: object) -> str:
    if len(name := plain_text(value)) > MAX_NAME_LENGTH or set(name) & set("/+#"):
        raise ValueError(f"must be at most {MAX_NAME_LENGTH} characters without /, + or #")
    return name


def _host(value: object) -> str:
    if not re.fullmatch(r"[\w.:-]+", host := plain_text(value)) or host.count(":") == 1:
        raise ValueError("must be a host name or an address alone, such as 127.0.0.1")
    host.encode("idna")  # raises now what a look-up would raise later
    return host


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _protocol(value: object) -> str | None:
    if not re.fullmatch(r"AUTO|[0-9A-C]", number := str(value).strip().upper()):
        raise ValueError('must be "auto" or the number of an ELM327 protocol, from 1 to 9 or "A" to "C"')
    return None if number in ("AUTO", "0") else number


def _ssid(value: object) -> str:
    """Checks a network's name without stripping it, since spaces at its ends are part of it."""
    if not (isinstance(value, str) and 0 < len(value.encode()) <= MAX_SSID_BYTES):
        raise ValueError(f"must be the network's name in quotation marks, of up to {MAX_SSID_BYTES} bytes")
    return value


def _uuid(value: object) -> str:
    uuid = plain_text(value).lower()
    if not re.fullmatch(r"[0-9a-f]{4}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", uuid):
        raise ValueError('must be a UUID, whole or short such as "fff1"')
    return uuid


def _web_address(value: object) -> str:
    """Checks an HTTP or HTTPS URL. The error never repeats it, since it may hold a key."""
    with suppress(ValueError):
        parts = urlsplit(url := plain_text(value))
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and " " not in url:
            _host(parts.hostname)
            return url
    raise ValueError('must be a web address in quotation marks, such as "http://server.example:5055"')


def _device(value: object, info: ValidationInfo) -> str:
    return str(_path(value, info)) if "/" in (name := plain_text(value)) else name


Device = Annotated[str, BeforeValidator(_device)]
Text = Annotated[str, BeforeValidator(plain_text)]
AdapterUrl = Annotated[Address, BeforeValidator(_adapter_address)]
BrokerUrl = Annotated[BrokerAddress, BeforeValidator(lambda value: parse_broker(plain_text(value)))]
WebAddress = Annotated[str, BeforeValidator(_web_address)]
Name = Annotated[str, BeforeValidator(_topic_level)]
Host = Annotated[str, BeforeValidator(_host)]
Uuid = Annotated[str, BeforeValidator(_uuid)]
FilePath = Annotated[Path, BeforeValidator(_path)]
Number = Annotated[float, BeforeValidator(_not_a_bool)]
WholeNumber = Annotated[int, BeforeValidator(_not_a_bool)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]
ObdProtocol = Annotated[str | None, BeforeValidator(_protocol)]
Ssid = Annotated[str, BeforeValidator(_ssid)]
Port = Annotated[WholeNumber, Field(ge=1, le=65535)]
