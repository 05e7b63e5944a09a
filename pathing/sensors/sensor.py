"""The one interface through which a source of evidence takes part in a trip's filter."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ..base import Floats, Ints
from ..base.kernel import ffi
from ..base.values import Fix, Sample
from ..model.table import Step


@dataclass(slots=True)
class Move:
    """One step of the frontier. `table` has its log factors, and `yaw` is the kernel's account of its turning."""

    step: Step
    table: Floats
    yaw: Any = ffi.NULL


class Anchor(NamedTuple):
    """A position that was measured at a step and a distance. `near` has the cells around it."""

    fix: Fix
    heading_deg: float | None
    near: Ints
    nearest: int | None
    step: int
    distance_m: float


class Sensor:
    """A measurement model. The filter calls these methods in this order, and a sensor overrides those that it needs."""

    def read(self, sample: Sample) -> None:
        """Takes what a sample holds for this sensor."""

    def note_step(self, step: Step) -> None:
        """Notes that the car has completed a step, which the frontier will take a few steps later."""

    def predict(self, move: Move) -> None:
        """Adds what it knows of how the paths will move."""

    def update(self, move: Move) -> None:
        """Weighs the paths, which have moved, by the likelihood of what it measured."""

    def review(self, move: Move) -> None:
        """Updates the sensor's own state from the paths that are left after pruning."""

    def anchors(self, step: float) -> list[Anchor]:
        """Hands over the positions that it has measured up to this step."""
        return []
