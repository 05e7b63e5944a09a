"""Reads the commands that arrive on `set/...`. They come from the network, so nothing in them is trusted."""

import json
import reprlib
from collections.abc import Mapping

from pydantic import ValidationError

from pathing import Start, StartError

from .config import Point

MAX_COMMAND_BYTES = 1024
USAGE = 'send {"lat": 48.1, "lon": 11.2}, with an optional "heading", or {"place": "home"}'


def parse_start(payload: bytes, places: Mapping[str, Point]) -> Start:
    if len(payload) > MAX_COMMAND_BYTES:
        raise StartError(f"the command is over {MAX_COMMAND_BYTES} bytes; {USAGE}")
    try:
        match command := json.loads(payload):
            case {"place": str(name)} if len(command) == 1:
                if name not in places:
                    raise StartError(f"there is no place {reprlib.repr(name)}; add it under [places]")
                return places[name].start()
        return Point.model_validate(command).start()
    except (ValidationError, ValueError, RecursionError):
        raise StartError(f"the command is malformed; {USAGE}") from None
