"""A compiled map, opened for look-ups.

An edge is one direction of a road between junctions, a turn leads from one edge to the next, and a
cell is a short piece of an edge. An array named `x_first_y` holds where each x's run of y begins.
"""

from collections.abc import Callable
from functools import cached_property, wraps
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..base import METRES_PER_DEGREE, Floats, Ints, haversine_m
from ..base.kernel import Struct, ffi, lib
from .layout import (
    CELL_CONTEXT,
    CELL_M,
    CELL_VALUES,
    HEADING_STEP_DEG,
    OSM_CREDIT,
    SQUARE_DEG,
    TURN_CONTEXT,
    TURN_VALUES,
)
from .mapfile import FORMAT_VERSION, Arrays, read_map, release_pages

SQUARES_PER_ROW = round(360 / SQUARE_DEG)
NAME_REACH_M = 60.0
COPIED_BYTES = 2 << 20
Derived = TypeVar("Derived")


def square_of(lat: ArrayLike, lon: ArrayLike) -> Ints:
    row = np.floor((np.asarray(lat, float) + 90) / SQUARE_DEG).astype(np.int64)
    column = np.floor((np.asarray(lon, float) + 180) / SQUARE_DEG).astype(np.int64)
    return np.asarray(row * SQUARES_PER_ROW + column % SQUARES_PER_ROW)


def expand_runs(first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Expands the ranges from first[i] up to end[i] into two flat arrays: i and the index."""
    counts = end - first
    owner = np.arange(len(first)).repeat(counts)
    return owner, np.arange(len(owner)) + (end - counts.cumsum())[owner]


class RoadMap:
    """A compiled road map. Only `open` and `describe` are public; the rest serves this package."""

    def __init__(self, facts: dict[str, Any], arrays: Arrays) -> None:
        self._facts = facts
        self.arrays = arrays
        self.cell_edge: Ints = arrays["cell_edge"]
        self.cell_exit: Ints = arrays["cell_exit"]
        self.cell_lat: Floats = arrays["cell_lat"]
        self.cell_lon: Floats = arrays["cell_lon"]
        self.cell_traits: Ints = arrays["cell_traits"]
        self.edge_class: Ints = arrays["edge_class"]
        self.edge_first_cell: Ints = arrays["edge_first_cell"]
        self.edge_first_turn: Ints = arrays["edge_first_turn"]
        self.edge_flags: Ints = arrays["edge_flags"]
        self.edge_lanes: Ints = arrays["edge_lanes"]
        self.edge_length_m: Floats = arrays["edge_length_m"]
        self.edge_limit_kmh: Ints = arrays["edge_limit_kmh"]
        self.edge_opposite: Ints = arrays["edge_opposite"]
        self.turn_angle_deg: Floats = arrays["turn_angle_deg"]
        self.turn_prior: Floats = arrays["turn_prior"]
        self.turn_target: Ints = arrays["turn_target"]
        self.turn_traits: Ints = arrays["turn_traits"]

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles only the facts and arrays, since another process must make its own pointers for the kernel."""
        return RoadMap, (self._facts, self.arrays)

    @classmethod
    def open(cls, path: str | PathLike[str]) -> Self:
        return cls(*read_map(Path(path)))

    @property
    def has_context(self) -> bool:
        """Tells whether the map has context traits. One of format 1 has none, and tracks less well."""
        return "cell_context" in self.arrays

    @property
    def is_left_hand(self) -> bool:
        return bool(self._facts["driving_side"] == "left")

    @property
    def diagonal_m(self) -> float:
        return float(haversine_m(*map(self._facts["bounds"].get, ("south", "west", "north", "east"))))

    @cached_property
    def _struct(self) -> Struct:
        sizes = {"cell_context": len(CELL_CONTEXT), "turn_context": len(TURN_CONTEXT)}
        arrays = {name: np.zeros(size, "u1") for name, size in sizes.items()} | self.arrays
        return Struct(
            "Roads",
            **{name: arrays[name] for name, _ in ffi.typeof("Roads").fields or () if name in arrays},
            squares=len(arrays["square_key"]),
            has_context=self.has_context,
            cell_m=CELL_M,
            square_deg=SQUARE_DEG,
            metres_per_degree=METRES_PER_DEGREE,
            cell_slots=[lib.FIRST_TRAIT + first for first in CELL_VALUES[:-1]],
            turn_slots=[lib.FIRST_TRAIT + first for first in TURN_VALUES[:-1]],
        )

    @cached_property
    def c(self) -> Any:
        """Returns the map as the C struct that the kernel takes."""
        return self._struct.c

    def release(self) -> None:
        """Releases the map's pages, since every part ever touched would otherwise stay in this process's memory."""
        release_pages(self.cell_edge)

    def copied(self, name: str, rows: Ints) -> NDArray[Any]:
        """Copies rows, given in ascending order, while keeping only one piece of the array in memory at a time."""
        array = self.arrays[name]
        borders = rows.searchsorted(np.arange(0, len(array), COPIED_BYTES // array.strides[0])[1:])
        pieces = []
        for piece in np.split(rows, borders):
            pieces.append(array.take(piece, axis=0))
            if len(piece):
                self.release()
        return np.concatenate(pieces)

    def with_arrays(self, arrays: Arrays) -> "RoadMap":
        return RoadMap(self._facts, arrays)

    def describe(self) -> dict[str, object]:
        sizes = {"edges": len(self.edge_class), "turns": len(self.turn_target), "cells": len(self.cell_edge)}
        version = FORMAT_VERSION if self.has_context else 1
        return {"format_version": version, **self._facts, **sizes, "credit": OSM_CREDIT}

    def road_name(self, edge: int) -> str | None:
        name = self.arrays["edge_name"][edge]
        first, end = self.arrays["name_first_byte"][name : name + 2]
        return self.arrays["name_bytes"][first:end].tobytes().decode() or None

    def road_at(self, cell: int) -> str | None:
        return self.road_name(int(self.cell_edge[cell]))

    def road_near(self, lat: float, lon: float) -> str | None:
        cells, away_m = self.cells_near(lat, lon, NAME_REACH_M)
        return next(filter(None, map(self.road_at, cells[away_m.argsort()].tolist())), None)

    def edge_shape(self, edge: int) -> Floats:
        """Returns the edge's points as rows of (lat, lon), in the direction of travel."""
        first, end = self.arrays["edge_first_point"][edge : edge + 2]
        return np.asarray(self.arrays["point_e7"][first:end] / 1e7)

    def heading_deg(self, cells: Ints | int) -> Floats:
        return np.asarray(self.arrays["cell_heading"][cells] * HEADING_STEP_DEG)

    def square_runs(self, squares: Ints) -> tuple[Ints, Ints]:
        """Returns where each square's cells begin and end in `square_cells`."""
        keys, first = self.arrays["square_key"], self.arrays["square_first"]
        return first[keys.searchsorted(squares)], first[keys.searchsorted(squares, side="right")]

    def cells_near(self, lat: float, lon: float, radius_m: float) -> tuple[Ints, Floats]:
        """Returns the cells within the radius in ascending order, and their distances."""
        reach_deg = radius_m / METRES_PER_DEGREE
        rows = int(reach_deg / SQUARE_DEG) + 1
        columns = int(reach_deg / max(np.cos(np.radians(lat)), 0.05) / SQUARE_DEG) + 1
        lats = lat + np.arange(-rows, rows + 1) * SQUARE_DEG
        lons = lon + np.arange(-columns, columns + 1) * SQUARE_DEG
        _, slots = expand_runs(*self.square_runs(square_of(lats[:, None], lons).ravel()))
        cells = np.unique(self.arrays["square_cells"][slots]).astype(np.int64)
        distance_m = haversine_m(lat, lon, self.cell_lat[cells], self.cell_lon[cells])
        inside = distance_m <= radius_m
        return cells[inside], distance_m[inside]


def once_per_map(derive: Callable[[RoadMap], Derived]) -> Callable[[RoadMap], Derived]:
    """Caches a function's result for each map, without keeping the map alive."""
    known = WeakKeyDictionary[RoadMap, Derived]()

    @wraps(derive)
    def recall(roads: RoadMap) -> Derived:
        if roads not in known:
            known[roads] = derive(roads)
        return known[roads]

    return recall
