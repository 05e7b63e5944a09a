"""Where the stored trips ended, for finding the car's places."""

from contextlib import closing
from pathlib import Path

from pathing.habits import MAX_MEMORIES, Ending, HabitStore

from ..store.database import Database
from ..store.folder import STORE_NAME


def stored_endings(state_dir: Path, latest: int = MAX_MEMORIES) -> list[Ending]:
    """Returns where the trips ended, for all learnt trips and the `latest` stored ones."""
    memories = HabitStore(state_dir).memories()
    endings = {name: Ending(*each.end, each.confidence) for name, each in memories.items()}
    if (state_dir / STORE_NAME).exists():
        with closing(Database.for_reading(state_dir)) as database:
            for each in database.summaries(latest):
                # What was learnt with GPS is better than the live estimate.
                if each["ended"] and each["end"]["confidence"] > endings.get(each["trip"], (0, 0, -1))[2]:
                    endings[each["trip"]] = Ending(*(each["end"][key] for key in Ending._fields))
    return list(endings.values())
