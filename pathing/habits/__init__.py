"""What one car has done before: its trips and its places. The daemon uses the names below."""

from .memory import MAX_MEMORIES, Memory
from .places import LEAST_VISITS, RADIUS_M, Ending, find_places
from .store import HabitStore

__all__ = ["LEAST_VISITS", "MAX_MEMORIES", "RADIUS_M", "Ending", "HabitStore", "Memory", "find_places"]
