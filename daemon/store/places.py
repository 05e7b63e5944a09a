"""The named places: those of the config, with the changes that were made on the page."""

import reprlib
from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from pathing import StartError
from pathing.base import haversine_m

from ..config import Config, Place, Point
from .database import Database
from .folder import STORE_NAME

FACT = "places"


def _stored(place: Place | None) -> dict[str, Any] | None:
    return place.model_dump() if place else None


class Places(Mapping[str, Place]):
    """The named places, as a live view of the config and the store's facts.

    The daemon cannot write its config, so each change is stored with the config's entry that it was made to.
    Once that entry is edited, the config has the last word again.
    """

    def __init__(self, configured: Mapping[str, Place], facts: Mapping[str, Any]) -> None:
        self._configured, self._facts = configured, facts
        self._changes: dict[str, Any] | None = None
        self._places = configured

    def _current(self) -> Mapping[str, Place]:
        if (changes := self._facts.get(FACT)) is not self._changes:
            changed = {
                name: now and Place(**now)
                for name, (configured, now) in (changes or {}).items()
                if configured == _stored(self._configured.get(name))
            }
            self._places = {name: each for name, each in {**self._configured, **changed}.items() if each}
            self._changes = changes
        return self._places

    def __getitem__(self, name: str) -> Place:
        return self._current()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._current())

    def __len__(self) -> int:
        return len(self._current())

    def fact_with(self, changes: Mapping[str, Place | None]) -> dict[str, Any]:
        """Returns the value to store for these changes, in which None removes a place."""
        wanted = {**dict.fromkeys(self._configured), **self, **changes}
        return {
            name: [_stored(self._configured.get(name)), _stored(place)]
            for name, place in wanted.items()
            if place != self._configured.get(name)
        }


def stored_places(config: Config | None, state_dir: Path) -> dict[str, Place]:
    """Reads the named places from the config and the store, whether or not a daemon is running."""
    facts = {}
    if (state_dir / STORE_NAME).exists():
        with closing(Database.for_reading(state_dir)) as database:
            facts = database.facts()
    if config:
        return dict(Places(config.places, facts))
    return {name: Place(**now) for name, (_, now) in (facts.get(FACT) or {}).items() if now}


def place_called(places: Mapping[str, Place], name: str) -> Place:
    """Returns the place of this name. Letter case matters only between names that differ in nothing else."""
    for known in (name, *(each for each in places if each.casefold() == name.casefold())):
        if known in places:
            return places[known]
    raise StartError(f"there is no place {reprlib.repr(name)}; name it on the map page, or under [places]")


def nearest_name(places: Mapping[str, Point], lat: float, lon: float, within_m: float) -> str | None:
    points = places.values()
    away_m = haversine_m(lat, lon, [each.lat for each in points], [each.lon for each in points])
    return list(places)[away_m.argmin()] if places and away_m.min() <= within_m else None
