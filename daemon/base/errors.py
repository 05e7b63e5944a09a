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
    """Unlike a full or failing disk, this does not pass."""


class NewerStoreError(StoreError):
    """It is left as it is."""


def missing_extra(extra: str, package: str) -> str:
    return (
        f"this needs {package}; run: {shlex.quote(sys.executable)} -m pip install 'elastic-pathing[{extra}]'"
    )


class CommandError(PathingError):
    """A command from a subscriber cannot be obeyed."""
