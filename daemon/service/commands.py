"""Reads the commands that arrive on `set/...`. They come from the network, so nothing in them is trusted."""

import json
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

from pydantic import AwareDatetime, Field, ValidationError

from pathing import PathingError, Sighting, Start, StartError

from ..base.errors import CommandError
from ..config import Place, Point
from ..config.fields import Latitude, Longitude, Number
from ..config.sections import Section
from ..store.places import place_called
from ..trips.journey import Journey

MAX_COMMAND_BYTES = 1024
START_USAGE = 'send {"lat": 48.1, "lon": 11.2}, with an optional "heading", or {"place": "home"}'
FIX_USAGE = 'send {"lat": 48.1, "lon": 11.2, "accuracy_m": 20, "time": "2030-12-31T18:00:00+01:00"}'
# Two clocks that are both set may differ by this much.
CLOCK_SKEW_S = 120.0


class OutsideFix(Section):
    lat: Latitude
    lon: Longitude
    accuracy_m: Number = Field(ge=0, le=100_000)
    time: AwareDatetime | None = None


def _decoded(payload: bytes) -> Any:
    if len(payload) > MAX_COMMAND_BYTES:
        raise ValueError("too long")
    return json.loads(payload)


def parse_start(payload: bytes, places: Mapping[str, Place]) -> Start:
    try:
        match command := _decoded(payload):
            case {"place": str(name)} if len(command) == 1:
                return place_called(places, name).start()
        return Point.model_validate(command).start()
    except (ValidationError, ValueError, RecursionError):
        raise StartError(
            f"the command is malformed or over {MAX_COMMAND_BYTES} bytes; {START_USAGE}"
        ) from None


def parse_fix(payload: bytes, now_s: float, utc: datetime) -> Sighting:
    """`now_s` and `utc` are the same moment, on the samples' clock and as the time of day."""
    try:
        fix = OutsideFix.model_validate(_decoded(payload))
        age_s = (utc - (fix.time or utc)).total_seconds()
    except (ValidationError, ValueError, OverflowError, RecursionError):
        raise CommandError(
            f"the command is malformed or over {MAX_COMMAND_BYTES} bytes; {FIX_USAGE}"
        ) from None
    if age_s < -CLOCK_SKEW_S:
        raise CommandError(
            "its time is in the future; check the Pi's clock, or leave the time out if it is now"
        )
    return Sighting(now_s - max(age_s, 0), fix.lat, fix.lon, fix.accuracy_m)


def obey(
    name: str,
    payload: bytes,
    is_retained: bool,
    places: Mapping[str, Place],
    now_s: float,
    utc: datetime,
    journey: Journey,
) -> None:
    """Carries out the journey's part of a command. `set/wake` has none."""
    if is_retained:
        raise CommandError(
            "the command is retained, so it would come again at every start; clear it, and send it unretained"
        )
    if name == "start":
        journey.set_start(parse_start(payload, places), now_s)
    elif name == "fix":
        journey.take_sighting(parse_fix(payload, now_s, utc), now_s)
    elif name != "wake":
        raise CommandError("there is no such command; use set/start, set/fix or set/wake")


def refusal_of(job: Callable[[Journey], None], journey: Journey) -> str | None:
    """Does the job, and returns why it was refused if it was."""
    try:
        job(journey)
    except PathingError as error:
        return str(error)
    return None
