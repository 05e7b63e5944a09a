"""The optional gyroscope: a Linux IIO device, read in a thread, and its simulator."""

from abc import ABC, abstractmethod


class YawSource(ABC):
    """`problem` names a cause and a fix."""

    problem: str | None = None

    @property
    def is_loose(self) -> bool:
        return False

    @abstractmethod
    def mean_dps(self) -> float | None:
        """Since the last call, clockwise from above. It never waits."""

    def close(self) -> None:
        return
