"""The car's life as a chain of trips, as the service sees it in either privacy mode.

What has to do with a position defaults to there being none.
"""

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import Any, NamedTuple

from pathing import Fix, FixVerdict, Habits, Sample, Sighting, Start, StartError

from ..base.errors import CommandError
from ..base.messages import Message

NO_POSITION = "the daemon is in the totals mode, so it has no position to set"


class Silence(Enum):
    """Why a sample has no speed."""

    UNEXPLAINED = auto()
    # The adapter works and the car is silent, so it is not on its way.
    CAR_OFF = auto()
    LINK_LOST = auto()


class Report(NamedTuple):
    """What the event loop may know of a journey. `moving_position` is the latest one, while the car moves."""

    is_under_way: bool
    moving_position: Message | None = None
    problem: str | None = None
    fix_verdict: FixVerdict | None = None
    gyro_state: str | None = None
    frontier_size: int = 0


class Journey(ABC):
    @abstractmethod
    def report(self) -> Report: ...

    def rivals(self) -> list[Message]:
        return []

    @abstractmethod
    def wake_up(self, now_s: float, clock_origin: str | None) -> None:
        """Picks up what the last run left."""

    @abstractmethod
    def take(self, sample: Sample, silence: Silence = Silence.UNEXPLAINED) -> None: ...

    def note_missed_start(self, rested_s: float) -> None:
        """The car is driving, and was last known to be parked at this time."""
        return

    def take_fix(self, fix: Fix) -> None:
        return

    def take_sighting(self, sighting: Sighting, now_s: float) -> None:
        raise CommandError(NO_POSITION)

    def set_start(self, start: Start, now_s: float) -> None:
        raise StartError(NO_POSITION)

    def note_corrected_end(self, trip: str, end: Start) -> None:
        return

    def adopt(self, belief: list[Any]) -> bool:
        """Takes the stored snapshot that a correction has led to. Returns whether the car still stands for that."""
        return False

    def use_habits(self, habits: Habits | None) -> None:
        return

    def note_new_places(self) -> None:
        return

    def forget(self, trips: set[str], *, with_position: bool) -> None:
        """Forgets trips that have been erased from the store."""
        return

    @abstractmethod
    def end_trip(self) -> None: ...

    def close_trip(self) -> None:
        """Ends the trip, even one that a power cut broke off."""
        self.end_trip()

    def shut_down(self) -> None:
        self.end_trip()
