"""Erases trips, with all that was derived from them. The caller must hold the state directory's lock."""

import shutil
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from pathing.habits import HabitStore

from ..base.errors import StoreError
from .database import Database
from .folder import REPLACED, STORE_NAME

LAST_TRIP_FACTS = ("position", "vehicle", "whereabouts", "trip", "place", "totals")


def known_trips(state_dir: Path, database: Database) -> dict[str, float | None]:
    """Returns each stored or learnt trip with its start in seconds since 1970, if that is known."""
    habit_store = HabitStore(state_dir)
    stored = {
        each["trip"]: datetime.fromisoformat(each["started"]).timestamp() for each in database.summaries()
    }
    learnt = dict.fromkeys(habit_store.names()) | {
        name: each.began_s for name, each in habit_store.memories().items()
    }
    return learnt | stored


def begun_between(trips: dict[str, float | None], since_s: float, until_s: float) -> set[str]:
    return {name for name, began_s in trips.items() if began_s is not None and since_s <= began_s < until_s}


class Erased(NamedTuple):
    """The names of the erased facts, and whether the last position went too and so must be cleared at the broker."""

    facts: list[str]
    took_position: bool


def erase(state_dir: Path, database: Database, trips: set[str], *, everything: bool = False) -> Erased:
    facts = database.facts()
    last_trips = set() if everything else {database.latest_trip(), (facts.get("position") or {}).get("trip")}
    takes_position = everything or bool(last_trips & trips)
    (habit_store := HabitStore(state_dir)).erase(set(habit_store.names()) if everything else trips)
    names = (
        list(facts)
        if everything
        else [*LAST_TRIP_FACTS * takes_position, "speed_scale", "journal", "boot", "answer"]
    )
    names *= everything or bool(trips)
    database.erase(None if everything else trips, names, mark_forgotten=takes_position)
    if everything:
        _erase_copies(state_dir)
    return Erased(names, takes_position)


def copies_set_aside(state_dir: Path) -> list[Path]:
    """Returns the damaged stores, and the states that restoring a backup has replaced."""
    return sorted([*state_dir.glob(f"{STORE_NAME}.damaged-*"), *state_dir.glob(f"{REPLACED}-*")])


def _erase_copies(state_dir: Path) -> None:
    for path in copies_set_aside(state_dir):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def expire(state_dir: Path, database: Database, trips: set[str]) -> bool:
    """Erases old trips but keeps the parked position, since the next trip needs it."""
    HabitStore(state_dir).erase(trips)
    database.erase(trips, ["journal", "answer"], mark_forgotten=False)
    return True


def erase_files(state_dir: Path) -> int:
    """Erases everything by deleting files, which works on a full disk too. Returns how many trips there were."""
    habit_store = HabitStore(state_dir)
    trips = set(habit_store.names())
    if (state_dir / STORE_NAME).exists():
        with closing(Database.on_full_disk(state_dir)) as database, suppress(StoreError):
            trips = set(known_trips(state_dir, database))
    habit_store.erase(trips)
    _erase_copies(state_dir)
    for path in state_dir.glob(f"*{STORE_NAME}*"):
        path.unlink()
    try:
        with closing(Database.for_writing(state_dir)) as database:
            database.erase(None, [], mark_forgotten=True)
    except StoreError:  # an empty store also tells the daemon that [start] may be out of date
        (state_dir / STORE_NAME).touch(0o600)
    return len(trips)
