"""Tells systemd that the daemon is ready, alive or stopping. Outside systemd it does nothing."""

import os
import re
import socket
from contextlib import suppress


def notify(message: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(message.encode(), socket.MSG_DONTWAIT, re.sub("^@", "\0", address))


def watchdog_period_s() -> float | None:
    """Returns how often to send WATCHDOG=1, if systemd wants it."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    return int(microseconds) / 3e6 if microseconds.isdecimal() and int(microseconds) else None
