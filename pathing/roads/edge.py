"""An edge while its map is being compiled."""

from dataclasses import dataclass, field

from ..base import Floats
from .tags import Control, Direction, Road


@dataclass(slots=True)
class Edge:
    """One direction of a road between two junctions."""

    way_id: int
    road: Road
    direction: Direction
    is_forward: bool
    nodes: list[int]
    points: Floats
    along_m: Floats
    opposite: int = -1
    controls: list[tuple[float, Control]] = field(default_factory=list)
    exits: list[int] = field(default_factory=list)
    # The other roads that meet at its end, and the most important class among them.
    side_roads: int = 0
    side_class: int = 0
    # Whether it is a copy of another edge, made to enforce a turn restriction.
    is_copy: bool = False

    @property
    def length_m(self) -> float:
        return float(self.along_m[-1])
