"""The search for a car that none of the paths is following: a weight for every cell of a region. See grid.c."""

from typing import Any

import numpy as np

from ..base import Floats, Ints
from ..base.kernel import Struct, lib, pointer
from ..confidence.assumed import ON_ROADS_SHARE, REENTRY_SHARE
from ..roads.region import Region
from ..roads.road_map import RoadMap, expand_runs

# Every so many steps, some of the weight outside comes onto the region's roads.
REENTRY_STEPS = 32


class Grid:
    """Weighs every cell of a region. It has its own copy of those roads, so its cost does not depend on the map."""

    def __init__(self, roads: RoadMap, region: Region) -> None:
        self._roads, self._region = roads, region
        self._part, self._grid = Struct("Roads"), Struct("Grid")
        self._steps, self.has_headings = 0, False
        part, edges = self._part, region.edges
        first_cell, first_turn = roads.edge_first_cell, roads.edge_first_turn
        turns = expand_runs(first_turn[edges], first_turn[edges + 1])[1]
        targets = roads.copied("turn_target", turns)
        places = edges.searchsorted(targets).clip(max=len(edges) - 1)
        part.c[0] = roads.c[0]
        part.set(
            edge_first_cell=np.append(0, (first_cell[edges + 1] - first_cell[edges]).cumsum()).astype("i4"),
            edge_first_turn=np.append(0, (first_turn[edges + 1] - first_turn[edges]).cumsum()).astype("i4"),
            edge_length_m=roads.edge_length_m[edges],
            turn_target=np.where(edges[places] == targets, places, lib.NONE).astype("i4"),
        )
        # As `expand_runs` would give, but in a fifth of the memory.
        own_first_cell = part["edge_first_cell"]
        self._cells = np.repeat(first_cell[edges] - own_first_cell[:-1], np.diff(own_first_cell))
        self._cells += np.arange(len(self._cells), dtype="i4")
        for rows, names in (
            (turns, ("turn_angle_deg", "turn_prior", "turn_traits", "turn_context")),
            (self._cells, ("cell_traits", "cell_context", "cell_heading")),
        ):
            part.set(**{name: roads.copied(name, rows) for name in names if name in roads.arrays})
        self._grid.set(
            edges=len(edges),
            edge_prior=self._region.cell_prior.astype("f4"),
            weight=np.zeros(len(self._cells), "f4"),
            entering=np.zeros(len(edges) * lib.ENTRY_CELLS, "f4"),
            is_live=np.zeros(len(edges), "u1"),
        )
        self.restart()

    def restart(self) -> None:
        """Forgets all that the steps so far have shown."""
        self._grid["weight"][:] = self._steps = 0
        self._grid.set(outside=1.0, total=1.0)

    def step(self, table: Floats, outside_factor: float, yaw: Any) -> float:
        """Advances one step, and returns the factor that the whole weight gained. `yaw` is the kernel's, or NULL."""
        if yaw and not self.has_headings:
            headings_deg = self._roads.heading_deg(self._cells) - yaw.turned_deg
            self._grid.set(heading_deg=np.append(headings_deg, self._grid["entering"]).astype("f4"))
        self.has_headings = bool(yaw)
        reentering = REENTRY_SHARE * (self._steps % REENTRY_STEPS == 0)
        if not self._steps:
            reentering = ON_ROADS_SHARE * self._region.coverage
        self._steps += 1
        gain = lib.step_grid(self._grid.c, self._part.c, pointer(table), outside_factor, reentering, yaw)
        return float(gain)

    def take_heaviest(self, least_share: float, most: int) -> tuple[Ints, Floats]:
        """Removes the heaviest cells from the search, and returns their numbers in the map and their shares."""
        cells, shares = np.empty(most, np.int32), np.empty(most, np.float32)
        outputs = pointer(cells), pointer(shares)
        count = lib.take_heaviest(self._grid.c, self._part.c, least_share, most, *outputs)
        return self._cells[cells[:count]], shares[:count]
