"""Byte links to an adapter, one kind to a file."""

from functools import partial

from ...config import AdapterConfig
from ...config.adapter_address import Ble, Rfcomm, SerialPort, TcpPort
from .link import Connect
from .python_obd import python_obd_link
from .serial_port import SerialLink
from .sockets import rfcomm_link, tcp_link


def connector(config: AdapterConfig) -> Connect:
    """Returns a function that opens a link to the configured address, which must not be a replay."""
    address = config.url
    if isinstance(address, SerialPort | TcpPort) and config.driver == "python-obd":
        return partial(python_obd_link, address, config.baud)
    if isinstance(address, SerialPort):
        return SerialLink(address, config.baud).connect
    if isinstance(address, TcpPort):
        return partial(tcp_link, address)
    if isinstance(address, Rfcomm):
        return partial(rfcomm_link, address)
    assert isinstance(address, Ble)
    from .ble import ble_link  # bleak is large

    return partial(ble_link, address, config.ble_notify, config.ble_write)
