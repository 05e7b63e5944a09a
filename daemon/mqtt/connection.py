"""Makes MQTT clients, and words their failures."""

import logging
import socket

import aiomqtt

from .access import Access

# A broker publishes the will after one and a half of these.
KEEPALIVE_S = 15
# Enough for a poor mobile link, and short enough not to hold up a shutdown for long.
TIMEOUT_S = 5
MAX_WAITING_COMMANDS = 100
LOGIN_REFUSED = {4, 5, 134, 135}

# The client library logs every lost connection with a traceback; we report those in a line.
client_logger = logging.getLogger(f"{__name__}.client")
client_logger.setLevel(logging.CRITICAL)
# It also leaves those errors in futures that nobody awaits, which asyncio logs.
logging.getLogger("asyncio").addFilter(
    lambda record: not (record.exc_info and isinstance(record.exc_info[1], aiomqtt.MqttError))
)


def new_client(
    access: Access, identifier: str | None = None, will: aiomqtt.Will | None = None
) -> aiomqtt.Client:
    """Use each once: entered again, a client delivers its stale messages."""
    return aiomqtt.Client(
        access.host,
        access.port,
        username=access.username,
        password=access.password,
        identifier=identifier,
        tls_context=access.tls,
        will=will,
        keepalive=KEEPALIVE_S,
        timeout=TIMEOUT_S,
        max_queued_incoming_messages=MAX_WAITING_COMMANDS,
        logger=client_logger,
        # Or a small message may wait 40 ms for the last one's acknowledgement.
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )


def explain(error: BaseException, access: Access) -> str:
    code = getattr(error, "rc", None)
    if getattr(code, "value", code) in LOGIN_REFUSED:
        return f"the broker at {access} refused the login; check mqtt.username and mqtt.password_file"
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return f"the certificate of {access} is not trusted ({error}); check mqtt.ca_file, the host name and the clock"
    tls_advice = "mqtt.cert_file" if access.tls else "whether it needs mqtts://"
    return f"cannot reach the broker at {access} ({error}); check the network, mqtt.url and {tls_advice}"
