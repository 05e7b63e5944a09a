"""The service that systemd/install.sh has installed."""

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
    """Whether this is its config, and this process may start and stop it."""
    return (
        os.geteuid() == 0
        and config.resolve() == SYSTEM_CONFIG
        and UNIT.exists()
        and BOOTED_BY_SYSTEMD.is_dir()
    )


def _systemctl(action: str) -> int:
    return subprocess.run(["systemctl", "--quiet", action, UNIT.name], check=False).returncode


def restart_service() -> None:
    if _systemctl("restart"):
        raise PathingError("the service did not start; `journalctl -eu pathingd` tells why")


@contextmanager
def service_stopped(config: Path) -> Iterator[None]:
    """If this is its config. Afterwards it runs; after a failure, only if it did before."""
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
    """Only its owner may read it; and under sudo the group of its folder, which is the service's."""
    with replacing(path, private=True) as file:
        if os.geteuid() == 0 and (group := path.parent.stat().st_gid):
            os.fchown(file.fileno(), -1, group)
            os.fchmod(file.fileno(), 0o640)
        file.writelines(data[at : at + PIECE_BYTES] for at in range(0, len(data), PIECE_BYTES))


def write_keeping_old(path: Path, data: bytes, ending: str) -> bool:
    """For the config and the files beside it. One that differs is kept with this ending. Returns whether it wrote."""
    old = path.read_bytes() if path.exists() else None
    if old not in (None, data):
        _write_for_service(path.with_name(path.name + ending), old or b"")
    if old != data:
        _write_for_service(path, data)
    return old != data
