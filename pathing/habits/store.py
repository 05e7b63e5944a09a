"""The folder of a car's memories, one file to a trip, and the cache of their overlay on the map."""

import zlib
from contextlib import suppress
from os import PathLike
from pathlib import Path

from ..base.errors import HabitsError, MapError
from ..roads import RoadMap
from ..roads.mapfile import read_map, write_map
from ..weights.file import Weights
from .habits import Habits
from .memory import MAX_MEMORIES, DamagedMemoryError, Memory

# Raised whenever the arrays are worked out differently.
CACHE_VERSION = 3


class HabitStore:
    def __init__(self, state_dir: Path) -> None:
        self._folder = state_dir / "habits"
        self._cache = self._folder / "overlay.cache"
        self.problems: list[str] = []

    def names(self) -> list[str]:
        return sorted(path.stem for path in self._folder.glob("[!.]*.npz"))

    def memory(self, name: str) -> Memory | None:
        """Returns a trip's memory, or None. A damaged file is left where it is, and noted in `problems`."""
        try:
            return Memory.load(self._folder / f"{name}.npz")
        except DamagedMemoryError as error:
            self.problems.append(str(error))
        except FileNotFoundError:
            pass
        return None

    def memories(self) -> dict[str, Memory]:
        return {name: memory for name in self.names() if (memory := self.memory(name))}

    def add(self, name: str, memory: Memory) -> None:
        for folder in (self._folder.parent, self._folder):
            folder.mkdir(0o700, parents=True, exist_ok=True)
        self._cache.unlink(missing_ok=True)  # its key has the names alone, and this one may be known
        memory.save(self._folder / f"{name}.npz")
        for path in sorted(self._folder.glob("*.npz"), key=lambda path: path.stat().st_mtime)[:-MAX_MEMORIES]:
            path.unlink()

    def erase(self, names: set[str]) -> None:
        """Deletes these trips, all that was worked out from them, and what a power cut left half written."""
        if doomed := names & set(self.names()):
            files = [self._folder / f"{name}.npz" for name in doomed]
            for path in (self._cache, *self._folder.glob(".*.part"), *files):
                path.unlink(missing_ok=True)

    def cached_habits(self, roads: RoadMap) -> Habits | None:
        with suppress(MapError):
            key, arrays = read_map(self._cache)
            if key == self._key(roads):
                return Habits(roads, arrays, lambda: list(self.memories().values()))
        return None

    def refresh_cache(self, roads: RoadMap, weights: Weights | None = None) -> None:
        if self.names() and not self.cached_habits(roads):
            write_map(self._cache, self._key(roads), self.habits(roads, weights).arrays)

    def habits(self, roads: RoadMap, weights: Weights | None = None) -> Habits:
        return self.cached_habits(roads) or Habits.from_memories(
            roads, list(self.memories().values()), weights
        )

    def _key(self, roads: RoadMap) -> dict[str, object]:
        names = "edge_nodes", "edge_first_cell", "turn_target"
        checksums = [zlib.crc32(roads.arrays[name].data) for name in names]
        return {"version": CACHE_VERSION, "map": checksums, "trips": self.names()}


def load_habits(state_dir: str | PathLike[str], road_map: RoadMap) -> Habits:
    """Returns the habits that `pathingd learn` or the daemon has learnt in this folder. It writes nothing."""
    if not Path(state_dir).is_dir():
        raise HabitsError(
            f"there is no state directory {state_dir}; check the path, or run `pathingd learn` first"
        )
    return HabitStore(Path(state_dir)).habits(road_map)
