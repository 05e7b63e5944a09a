"""Has an edit made by the running daemon, or else here."""

import asyncio
from pathlib import Path
from typing import TYPE_CHECKING

from ..base.errors import UsageError

if TYPE_CHECKING:
    from ..config import Config
    from ..logbook.edits import Edit


def make_edit(edit: "Edit", config: "Config | None", folder: Path, what: str) -> bool:
    """Returns whether the trips have been revised already. A daemon does that afterwards."""
    from ..logbook.control import ask_daemon
    from ..service.service import edit_without_daemon

    if ask_daemon(folder, edit) is not None:
        return False
    if config is None:
        raise UsageError(f"{what} needs the map; give --config in place of --state")
    asyncio.run(edit_without_daemon(config, edit))
    return True
