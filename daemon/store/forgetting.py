"""Erases trips, with all that came of them. The caller owns the state directory."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from pathing.habits.notebook import Notebook

from .database import Database
from .folder import STORE_NAME

# Given a trip's name and its start in seconds since 1970, if that is known.
Choice = Callable[[str, float | None], bool]
LAST_TRIP_FACTS = ("position", "whereabouts", "trip", "place", "totals")


def chosen_trips(state_dir: Path, database: Database, is_chosen: Choice) -> set[str]:
    notebook = Notebook(state_dir)
    began_s = dict.fromkeys(notebook.names()) | {
        name: each.began_s for name, each in notebook.memories().items()
    }
    began_s |= {
        each["trip"]: datetime.fromisoformat(each["started"]).timestamp() for each in database.summaries()
    }
    return {name for name, time_s in began_s.items() if is_chosen(name, time_s)}


def erase(state_dir: Path, database: Database, trips: set[str], *, everything: bool = False) -> bool:
    """Returns whether the last known position went too, and so must go from the broker."""
    facts, latest = database.facts(), {each["trip"] for each in database.summaries()[-1:]}
    takes_position = everything or bool(latest & trips) or (facts.get("position") or {}).get("trip") in trips
    Notebook(state_dir).erase(trips)
    names = list(facts) if everything else [*LAST_TRIP_FACTS * takes_position, "speed_scale"]
    database.erase(None if everything else trips, names, mark_forgotten=takes_position)
    if everything:
        for path in state_dir.glob(f"{STORE_NAME}.damaged-*"):
            path.unlink()
    return takes_position


def erase_older(state_dir: Path, database: Database, before_s: float, spared: str | None) -> set[str]:
    """The parked position stays, since the next trip needs it."""
    trips = chosen_trips(
        state_dir, database, lambda _, began_s: began_s is not None and began_s < before_s
    ) - {spared}
    if trips:
        Notebook(state_dir).erase(trips)
        database.erase(trips, [], mark_forgotten=False)
    return trips
