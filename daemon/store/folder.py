"""The state directory: private, used by one daemon at a time, and never rid of a damaged file."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from ..errors import StoreError

STORE_NAME = "store.sqlite"


@contextmanager
def owning(folder: Path) -> Iterator[None]:
    """The lock is on the folder itself, so it needs no room on the disk, and it dies with the process."""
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
            raise StoreError(
                f"another pathingd is using {folder}; stop it first, or give each car its own state_dir"
            ) from None
        yield
    finally:
        os.close(descriptor)


def set_aside(path: Path) -> Path:
    """Rename a file to a free name, with the journal files that SQLite keeps beside it."""
    aside = next(new for n in count(1) if not (new := path.with_name(f"{path.name}.damaged-{n}")).exists())
    # The journal goes first: beside a new store, it would be taken for that one's.
    for ending in ("-journal", "-wal", "-shm", ""):
        if (part := Path(f"{path}{ending}")).exists():
            part.rename(f"{aside}{ending}")
    return aside
