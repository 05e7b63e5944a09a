"""The optional gyroscope: a Linux IIO device, read in a thread, and its simulator."""

from abc import ABC, abstractmethod


class YawSource(ABC):
    """A source of yaw rates. While it fails, `problem` names the cause and the fix."""

    problem: str | None = None

    @property
    def is_loose(self) -> bool:
        return False

    @abstractmethod
    def mean_dps(self) -> float | None:
        """Returns the mean yaw rate since the last call, clockwise from above. It never waits."""

    def close(self) -> None:
        return
