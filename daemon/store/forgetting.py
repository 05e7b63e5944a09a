"""Erases trips, with all that came of them. The caller owns the state directory."""

import math
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path

from pathing.habits.store import HabitStore

from ..errors import StoreError
from .database import Database
from .folder import STORE_NAME

LAST_TRIP_FACTS = ("position", "vehicle", "whereabouts", "trip", "place", "totals")


def known_trips(state_dir: Path, database: Database) -> dict[str, float | None]:
    """When each began in seconds since 1970, if that is known."""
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


def erase(state_dir: Path, database: Database, trips: set[str], *, everything: bool = False) -> bool:
    """Returns whether the last known position went too, and so must go from the broker."""
    facts, latest = database.facts(), {each["trip"] for each in database.summaries()[-1:]}
    takes_position = everything or bool(latest & trips) or (facts.get("position") or {}).get("trip") in trips
    HabitStore(state_dir).erase(trips)
    names = (
        list(facts) if everything else [*LAST_TRIP_FACTS * takes_position, "speed_scale", "journal", "boot"]
    )
    names *= everything or bool(trips)
    database.erase(None if everything else trips, names, mark_forgotten=takes_position)
    if everything:
        for path in state_dir.glob(f"{STORE_NAME}.damaged-*"):
            path.unlink()
    return takes_position


def erase_older(state_dir: Path, database: Database, before_s: float, spared: str | None) -> set[str]:
    """The parked position stays, since the next trip needs it."""
    trips = begun_between(known_trips(state_dir, database), -math.inf, before_s) - {spared}
    if trips:
        HabitStore(state_dir).erase(trips)
        database.erase(trips, ["journal"], mark_forgotten=False)
    return trips


def erase_files(state_dir: Path) -> int:
    """Everything, where the store cannot be written, as on a full disk. Returns how many trips there were."""
    habit_store = HabitStore(state_dir)
    trips = set(habit_store.names())
    if (state_dir / STORE_NAME).exists():
        with closing(Database.on_full_disk(state_dir)) as database, suppress(StoreError):
            trips = set(known_trips(state_dir, database))
    habit_store.erase(trips)
    for path in state_dir.glob(f"*{STORE_NAME}*"):
        path.unlink()
    try:
        with closing(Database.for_writing(state_dir)) as database:
            database.erase(None, [], mark_forgotten=True)
    except StoreError:  # an empty store also tells the daemon that [start] may be out of date
        (state_dir / STORE_NAME).touch(0o600)
    return len(trips)
