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


def _tls(config: MqttConfig) -> ssl.SSLContext:
    key = "mqtt.ca_file"
    try:
        context = ssl.create_default_context(cafile=config.ca_file)
        if config.ca_file:
            # Python 3.13 wants extensions that a home-made authority lacks. Chain and name are still checked.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if config.cert_file:
            key = "mqtt.cert_file and mqtt.key_file"
            # With no password at all, a locked key would ask for one on the terminal.
            context.load_cert_chain(config.cert_file, config.key_file, password="")
    except OSError as error:
        raise UsageError(
            f"{key}: cannot load ({error.strerror}); give readable PEM files with no passphrase"
        ) from error
    return context


def access_to(config: MqttConfig) -> Access:
    """Returns the address and login of the configured broker, or else of the embedded one."""
    password = read_secret(config.password_file, "mqtt.password_file") if config.password_file else None
    if (url := config.url) is None:
        return Access(config.embedded_host, config.embedded_port, config.username, password)
    tls = _tls(config) if url.tls else None
    return Access(url.host, url.port, config.username or url.username, password or url.password, tls)
