"""The state directory, which is private and locked by one process. Damaged files are set aside, never deleted."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from ..base.errors import StoreError, StoreInUseError

STORE_NAME, REPLACED = "store.sqlite", "replaced"


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Locks the folder itself, so the lock needs no room on the disk and dies with the process."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise StoreError(
            f"cannot use the state directory {folder}: {error.strerror}; check state_dir"
        ) from error
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StoreInUseError(
                f"another pathingd is using {folder}; stop it first, or give each car its own state_dir"
            ) from None
        yield
    finally:
        os.close(descriptor)


@contextmanager
def owning(folder: Path) -> Iterator[None]:
    with _locked(folder):
        try:
            yield
        finally:
            _hand_back(folder)


def _hand_back(folder: Path) -> None:
    """Gives files written under sudo to the folder's owner, so that the service can still use them."""
    with suppress(OSError):
        if os.geteuid() == 0 and (owner := folder.stat()).st_uid:
            for _, folders, files, descriptor in os.fwalk(folder):
                for name in (*folders, *files):
                    os.chown(name, owner.st_uid, owner.st_gid, dir_fd=descriptor, follow_symlinks=False)


def is_in_use(folder: Path) -> bool:
    """Returns whether the folder is locked. It never creates the folder, which might get the wrong owner."""
    if not os.access(folder, os.R_OK):
        return False
    try:
        with _locked(folder):
            return False
    except StoreError as error:
        return isinstance(error, StoreInUseError)


def set_aside(path: Path) -> Path:
    """Renames a file to a free name, with the journal files that SQLite keeps beside it."""
    aside = next(new for n in count(1) if not (new := path.with_name(f"{path.name}.damaged-{n}")).exists())
    # The journal goes first: beside a new store, it would be taken for that one's.
    for ending in ("-journal", "-wal", "-shm", ""):
        if (part := Path(f"{path}{ending}")).exists():
            part.rename(f"{aside}{ending}")
    return aside
