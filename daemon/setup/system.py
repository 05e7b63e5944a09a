"""Controls the service that systemd/install.sh has installed, and writes files that it can read."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pathing import PathingError
from pathing.base import replacing
from pathing.roads import PIECE_BYTES

SYSTEM_CONFIG = Path("/etc/pathingd/config.toml")
UNIT, BOOTED_BY_SYSTEMD = Path("/etc/systemd/system/pathingd.service"), Path("/run/systemd/system")


def controls_service(config: Path) -> bool:
    """Returns whether this is the service's config, and this process may start and stop the service."""
    is_root = os.geteuid() == 0
    return is_root and config.resolve() == SYSTEM_CONFIG and UNIT.exists() and BOOTED_BY_SYSTEMD.is_dir()


def _systemctl(action: str) -> int:
    return subprocess.run(["systemctl", "--quiet", action, UNIT.name], check=False).returncode


def restart_service() -> None:
    if _systemctl("restart"):
        raise PathingError("the service did not start; `journalctl -eu pathingd` tells why")


@contextmanager
def service_stopped(config: Path) -> Iterator[None]:
    """Stops the service if this is its config, and starts it afterwards; after a failure, only if it had run."""
    if not controls_service(config):
        yield
        return
    was_running = not _systemctl("is-active")
    _systemctl("stop")
    try:
        yield
    except BaseException:
        if was_running:
            _systemctl("start")
        raise
    restart_service()


def _write_for_service(path: Path, data: bytes) -> None:
    """Writes a file that only its owner may read, and under sudo also the service, by its folder's group."""
    with replacing(path, private=True) as file:
        if os.geteuid() == 0 and (group := path.parent.stat().st_gid):
            os.fchown(file.fileno(), -1, group)
            os.fchmod(file.fileno(), 0o640)
        file.writelines(data[at : at + PIECE_BYTES] for at in range(0, len(data), PIECE_BYTES))


def write_keeping_old(path: Path, data: bytes, ending: str) -> bool:
    """Writes the file if it differs, and keeps the old one with `ending` added. Returns whether it wrote."""
    old = path.read_bytes() if path.exists() else None
    if old not in (None, data):
        _write_for_service(path.with_name(path.name + ending), old or b"")
    if old != data:
        _write_for_service(path, data)
    return old != data
