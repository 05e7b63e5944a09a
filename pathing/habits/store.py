"""The folder of a car's memories, one file to a trip, and the cache of their overlay on the map."""

import os
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base import RIGHT_M, haversine_m
from ..base.errors import MapError
from ..roads import RoadMap
from ..roads.mapfile import Arrays, read_map, write_map
from ..weights.file import Weights
from .habits import Habits
from .memory import MAX_MEMORIES, DamagedMemoryError, Memory, passes_of
from .passes import NO_SPOTS, NO_WAY, Pass

# Raised whenever the arrays are worked out differently.
CACHE_VERSION = 4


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
        memory.save(self._folder / f"{name}.npz")
        for path in sorted(self._folder.glob("*.npz"), key=lambda path: path.stat().st_mtime)[:-MAX_MEMORIES]:
            path.unlink()

    def keep(self, name: str) -> None:
        """Makes a trip the last to be dropped."""
        with suppress(FileNotFoundError):
            os.utime(self._folder / f"{name}.npz")

    def erase(self, names: set[str]) -> None:
        """Deletes these trips, all that was worked out from them, and what a power cut left half written."""
        if doomed := names & set(self.names()):
            files = [self._folder / f"{name}.npz" for name in doomed]
            erased = passes_of(filter(None, map(self.memory, doomed)))
            for path in (self._cache, *self._folder.glob(".*.part"), *files):
                path.unlink(missing_ok=True)
            self._unplace(erased)

    def _unplace(self, erased: Sequence[Pass]) -> None:
        """Takes the positions that only these passes have shown out of the other trips' files."""
        memories = self.memories() if erased else {}
        gone, left = (
            np.reshape(
                [spot for each in passes for spot in (*each.witnesses, each.guess) if spot], (-1, 3)
            ).T[:2]
            for passes in (erased, passes_of(memories.values()))
        )
        for name, memory in memories.items():
            if (own := memory.driven) and any(
                (haversine_m(*end[:2], *gone) <= RIGHT_M).any()
                and (haversine_m(*end[:2], *left) > RIGHT_M).all()
                for end in filter(None, own.ends)
            ):
                self.add(
                    name,
                    replace(
                        memory, driven=replace(own, ends=NO_SPOTS, way=own.way if own.has_gps else NO_WAY)
                    ),
                )

    def cached_habits(self, roads: RoadMap) -> Habits | None:
        files, arrays = self._cached(roads)
        if arrays and files == self._files():
            return Habits(roads, arrays, lambda: list(self.memories().values()))
        return None

    def refresh_cache(
        self, roads: RoadMap, weights: Weights | None = None, memories: Mapping[str, Memory] | None = None
    ) -> None:
        """`memories` may be all that the store holds, to save reading them again."""
        if self.names() and not self.cached_habits(roads):
            key = {"key": self._key(roads), "files": self._files()}
            own = self.memories() if memories is None else memories
            kept = [own[name] for name in self.names() if name in own]
            write_map(
                self._cache, key, Habits.from_memories(roads, kept, weights, self._cached(roads)[1]).arrays
            )

    def _cached(self, roads: RoadMap) -> tuple[object, Arrays | None]:
        """Returns the cache's checksum of the files and its arrays, if it is for this map."""
        with suppress(MapError):
            facts, arrays = read_map(self._cache)
            if facts.get("key") == self._key(roads):
                return facts["files"], arrays
        return None, None

    def _files(self) -> int:
        found = ((path.name, path.stat()) for path in sorted(self._folder.glob("[!.]*.npz")))
        return zlib.crc32(
            repr([(name, each.st_ino, each.st_size, each.st_mtime_ns) for name, each in found]).encode()
        )

    def _key(self, roads: RoadMap) -> list[int]:
        names = "edge_nodes", "edge_first_cell", "turn_target"
        return [CACHE_VERSION, *(zlib.crc32(roads.arrays[name].data) for name in names)]
