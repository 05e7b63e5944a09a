"""What one car has done before: its trips and its places. The daemon uses the names below."""

from .memory import MAX_MEMORIES, Memory
from .places import LEAST_VISITS, RADIUS_M, Ending, find_places
from .question import best_question
from .store import HabitStore
from .tracks import tracks_of

__all__ = [
    "LEAST_VISITS",
    "MAX_MEMORIES",
    "RADIUS_M",
    "Ending",
    "HabitStore",
    "Memory",
    "best_question",
    "find_places",
    "tracks_of",
]
