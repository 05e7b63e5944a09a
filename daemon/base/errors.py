"""The daemon's own errors for things that the user can put right."""

import shlex
import sys

from pathing import PathingError


class UsageError(PathingError):
    """The command line or the config is wrong. Exits with 2."""


class StoreError(PathingError):
    """The state directory is in use, full, damaged or from a newer version."""


class StoreInUseError(StoreError):
    """A daemon or another command owns the state directory."""


class DamagedStoreError(StoreError):
    """The store's file is corrupt. Unlike a full or failing disk, this is permanent."""


class NewerStoreError(StoreError):
    """The store was written by a newer version, and is left untouched."""


def missing_extra(extra: str, package: str) -> str:
    python = shlex.quote(sys.executable)
    return f"this needs {package}; run: {python} -m pip install 'elastic-pathing[{extra}]'"


class CommandError(PathingError):
    """A command from a subscriber cannot be obeyed."""
