"""Gathers what is needed to get into a broker: the password and the certificates."""

import ssl
from dataclasses import dataclass, field

from ..base.errors import UsageError
from ..base.secret_files import read_secret
from ..config import MqttConfig


@dataclass(frozen=True, slots=True)
class Access:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


def _tls(wanted: MqttConfig) -> ssl.SSLContext:
    key = "mqtt.ca_file"
    try:
        context = ssl.create_default_context(cafile=wanted.ca_file)
        if wanted.ca_file:
            # Python 3.13 wants extensions that a home-made authority lacks. Chain and name are still checked.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if wanted.cert_file:
            key = "mqtt.cert_file and mqtt.key_file"
            # With no password at all, a locked key would ask for one on the terminal.
            context.load_cert_chain(wanted.cert_file, wanted.key_file, password="")
    except OSError as error:
        raise UsageError(
            f"{key}: cannot load ({error.strerror}); give readable PEM files with no passphrase"
        ) from error
    return context


def access_to(wanted: MqttConfig) -> Access:
    """The configured broker, or else the embedded one."""
    password = read_secret(wanted.password_file, "mqtt.password_file") if wanted.password_file else None
    if (url := wanted.url) is None:
        return Access(wanted.embedded_host, wanted.embedded_port, wanted.username, password)
    tls = _tls(wanted) if url.tls else None
    return Access(url.host, url.port, wanted.username or url.username, password or url.password, tls)
