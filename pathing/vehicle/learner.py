"""Learns a car's habits in memory, as its trips come. The daemon does the same in a process of its own."""

from collections.abc import Mapping, Sequence

from ..habits.habits import Habits
from ..habits.memory import MAX_MEMORIES, Memory
from ..logs import Log
from .journal import Revised
from .route_learning import Knowledge, learnt_trip, place_routes


class Learner:
    """Holds a car's memories, and the logs of the trips that may yet be revised."""

    def __init__(self, habits: Habits | None) -> None:
        self.logs: dict[str, Log] = {}
        self.memories: dict[str, Memory] = {}
        self._given_habits = habits

    def all_memories(self) -> dict[str, Memory]:
        """Returns all memories. Those of the habits that it was given come first, and are read on the first call."""
        if self._given_habits:
            given = {f"given {number}": each for number, each in enumerate(self._given_habits.memories())}
            self.memories, self._given_habits = given | self.memories, None
        return self.memories

    def learn(
        self, trips: Mapping[str, Sequence[Revised]], state: Knowledge, earlier: Habits | None
    ) -> Habits:
        memories = self.all_memories()
        self.logs = {name: log for name, log in self.logs.items() if name in trips}
        for name, log in self.logs.items():
            memories[name] = learnt_trip(name, log, trips, state, memories)
        for name in list(memories)[:-MAX_MEMORIES]:
            del memories[name]
        place_routes(state, memories)
        return Habits.from_memories(
            state.roads, list(memories.values()), state.weights, earlier.arrays if earlier else None
        )
