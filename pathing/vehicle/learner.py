"""Learns a car's habits in memory, as its trips come. The daemon does the same in a process of its own."""

from collections.abc import Mapping, Sequence

from ..habits.habits import Habits
from ..habits.memory import MAX_MEMORIES, Memory
from ..logs import Log
from ..roads.road_map import RoadMap
from ..weights.file import Weights
from .journal import Revised
from .remembering import remember


class Learner:
    """Holds a car's memories, and the logs of the trips that may yet be revised."""

    def __init__(self, roads: RoadMap, weights: Weights | None, habits: Habits | None) -> None:
        self.logs: dict[str, Log] = {}
        self.memories: dict[str, Memory] = {}
        self._roads, self._weights, self._given_habits = roads, weights, habits

    def all_memories(self) -> dict[str, Memory]:
        """Returns all memories. Those of the habits that it was given come first, and are read on the first call."""
        if self._given_habits:
            given = {f"given {number}": each for number, each in enumerate(self._given_habits.memories())}
            self.memories, self._given_habits = given | self.memories, None
        return self.memories

    def learn(self, trips: Mapping[str, Sequence[Revised]]) -> None:
        memories = self.all_memories()
        self.logs = {name: log for name, log in self.logs.items() if name in trips}
        for name, log in self.logs.items():
            memories[name] = remember(name, log, trips[name], self._roads, self._weights, memories)
        for name in list(memories)[:-MAX_MEMORIES]:
            del memories[name]

    def habits(self) -> Habits:
        return Habits.from_memories(self._roads, list(self.all_memories().values()))
