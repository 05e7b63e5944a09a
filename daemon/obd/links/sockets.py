"""Adapters behind a socket: Wi-Fi, or classic Bluetooth."""

import asyncio
import errno
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from ...config.adapter_address import Rfcomm, TcpPort
from .blockers import bluetooth_block
from .link import Link, LinkError, stream_link

# Short, so that an adapter that comes back is soon found. Paging a Bluetooth device alone takes 5 s.
TCP_TIMEOUT_S, RFCOMM_TIMEOUT_S = 2.0, 12.0


@asynccontextmanager
async def tcp_link(address: TcpPort) -> AsyncIterator[Link]:
    async with asyncio.timeout(TCP_TIMEOUT_S):
        streams = await asyncio.open_connection(address.host, address.port)
    async with stream_link(*streams) as link:
        yield link


def _bluetooth_socket() -> socket.socket:
    if not hasattr(socket, "AF_BLUETOOTH"):
        raise LinkError(
            "this Python was built without Bluetooth sockets; make the venv from /usr/bin/python3, "
            "or run `rfcomm bind 0 MAC` and set adapter.url to /dev/rfcomm0"
        )
    try:
        return socket.socket(socket.AF_BLUETOOTH, socket.SOCK_STREAM, socket.BTPROTO_RFCOMM)
    except OSError as error:
        if error.errno in (errno.EAFNOSUPPORT, errno.EPROTONOSUPPORT):
            raise LinkError("the kernel offers no Bluetooth; run `sudo modprobe rfcomm`") from error
        raise


@asynccontextmanager
async def rfcomm_link(address: Rfcomm) -> AsyncIterator[Link]:
    with _bluetooth_socket() as channel:
        channel.setblocking(False)
        try:
            async with asyncio.timeout(RFCOMM_TIMEOUT_S):
                await asyncio.get_running_loop().sock_connect(channel, (address.mac, address.channel))
        except OSError as error:
            raise LinkError(
                bluetooth_block()
                or f"cannot reach {address.mac} ({error.strerror or 'timed out'}); pair it with bluetoothctl, "
                "disconnect any phone from it, or plug it in again"
            ) from error
        # The transport closes its own copy, after it has left the event loop.
        async with stream_link(*await asyncio.open_connection(sock=channel.dup())) as link:
            yield link
