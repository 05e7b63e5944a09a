"""Makes MQTT clients, and explains their failures."""

import asyncio
import json
import logging
import socket
import zlib
from contextlib import suppress

import aiomqtt
from aiomqtt.exceptions import MqttConnectError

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
    """Returns a client for one connection only: entered again, it would deliver its stale messages."""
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


def identifier_for(prefix: str) -> str:
    """Returns a stable client id, so that a new connection replaces a dead one, whose will would come late."""
    return f"pathingd{zlib.crc32(prefix.encode()):08x}"


def daemon_client(access: Access, prefix: str) -> aiomqtt.Client:
    will = aiomqtt.Will(prefix + "status", "offline", qos=1, retain=True)
    return new_client(access, identifier_for(prefix), will)


async def round_trip(access: Access, prefix: str, is_daemon_running: bool) -> bool:
    """Returns whether a test message comes back. Beside a running daemon it uses another client id and no will."""
    check_id = identifier_for(prefix) + "check"
    client = new_client(access, check_id) if is_daemon_running else daemon_client(access, prefix)
    async with client:
        await client.subscribe(prefix + "reply", qos=1)
        reply = {"command": "doctor", "ok": True, "error": None}
        await client.publish(prefix + "reply", json.dumps(reply), qos=1)
        with suppress(TimeoutError):
            async with asyncio.timeout(TIMEOUT_S):
                await anext(client.messages)
                return True
    return False


def no_echo(access: Access, prefix: str) -> str:
    return f"no message comes back from the broker at {access}; in its ACL, let this user read and write {prefix}#"


def explain(error: BaseException, access: Access) -> str:
    code = getattr(error, "rc", None)
    # Outside an answer to the login, the same numbers are the client's own errors, such as "not connected".
    if isinstance(error, MqttConnectError) and getattr(code, "value", code) in LOGIN_REFUSED:
        return f"the broker at {access} refused the login; check mqtt.username and mqtt.password_file"
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return f"the certificate of {access} is not trusted ({error}); check mqtt.ca_file, the host name and the clock"
    tls_advice = "mqtt.cert_file" if access.tls else "whether it needs mqtts://"
    return f"cannot reach the broker at {access} ({error}); check the network, mqtt.url and {tls_advice}"
