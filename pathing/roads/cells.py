"""Cuts edges into cells of equal length, and measures the turns between edges."""

from dataclasses import dataclass

import numpy as np

from ..base import Bools, Floats, Ints, signed_angle_deg
from ..base.geo import bearing_deg
from .edge import Edge
from .layout import CELL_M

# A turn's angle is measured this far either side of the junction, past the kinks that mappers draw there.
TURN_ARM_M = 16.0


class Shapes:
    """All edges laid end to end on one line, so that one interpolation finds points on any of them."""

    def __init__(self, edges: list[Edge]) -> None:
        self.length_m = np.array([edge.length_m for edge in edges])
        self.begin_m = np.cumsum(self.length_m + 1) - self.length_m - 1
        self.points = np.concatenate([edge.points for edge in edges])
        self.point_counts = np.array([len(edge.nodes) for edge in edges])
        along_m = np.concatenate([edge.along_m for edge in edges])
        self._line_m = along_m + np.repeat(self.begin_m, self.point_counts)
        self._lon = np.unwrap(self.points[:, 1], period=360)

    def point(self, edge: Ints, along_m: Floats) -> tuple[Floats, Floats]:
        at = self.begin_m[edge] + np.clip(along_m, 0, self.length_m[edge])
        lon = signed_angle_deg(np.interp(at, self._line_m, self._lon))
        return np.interp(at, self._line_m, self.points[:, 0]), lon

    def heading_deg(self, edge: Ints, from_m: Floats, to_m: Floats) -> Floats:
        return bearing_deg(*self.point(edge, from_m), *self.point(edge, to_m))


@dataclass(frozen=True, slots=True)
class Cells:
    edge_first: Ints
    edge: Ints
    lat: Floats
    lon: Floats
    heading_deg: Floats


@dataclass(frozen=True, slots=True)
class Turns:
    """All turns, sorted by the edge that they leave. Positive angles turn towards the kerb."""

    edge_first: Ints
    source: Ints
    target: Ints
    angle_deg: Floats


def first_indices(counts: Ints | Bools) -> Ints:
    """Returns where each group begins in a flat array, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)


def cut_cells(shapes: Shapes) -> Cells:
    counts = np.maximum(1, np.rint(shapes.length_m / CELL_M)).astype(np.int32)
    first = first_indices(counts)
    edge = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
    along_m = (np.arange(len(edge)) - first[edge] + 0.5) * (shapes.length_m / counts)[edge]
    heading_deg = shapes.heading_deg(edge, along_m - CELL_M / 2, along_m + CELL_M / 2)
    return Cells(first, edge, *shapes.point(edge, along_m), heading_deg)


def measure_turns(edges: list[Edge], shapes: Shapes, left_hand: bool) -> Turns:
    counts = np.array([len(edge.exits) for edge in edges])
    every = np.arange(len(edges))
    source = np.repeat(every, counts)
    target = np.array([index for edge in edges for index in edge.exits], dtype=np.int32)
    zero = np.zeros(len(edges))
    arriving_deg = shapes.heading_deg(every, shapes.length_m - TURN_ARM_M, shapes.length_m)
    leaving_deg = shapes.heading_deg(every, zero, zero + TURN_ARM_M)
    angle_deg = signed_angle_deg(leaving_deg[target] - arriving_deg[source]) * (-1 if left_hand else 1)
    angle_deg[np.array([edge.opposite for edge in edges])[source] == target] = -180
    return Turns(first_indices(counts), source, target, angle_deg)
