"""Lays a remembered trip over a map by nearness alone, so that any map of the area will do."""

from typing import NamedTuple

import numpy as np

from ..base import Floats, Ints, haversine_m, signed_angle_deg
from ..roads.layout import SQUARE_DEG
from ..roads.road_map import RoadMap, expand_runs, square_of
from ..roads.tags import RoadClass
from .memory import LON, MEAN_KMH
from .true_path import headings_deg

REACH_M, SAME_WAY_DEG = 22.0, 50.0
# An edge was driven if this share of its cells was passed, or this many of them.
COVERED_SHARE, COVERED_CELLS = 0.55, 12
MAX_TURN_STEPS = 12


class Overlay(NamedTuple):
    """The turns that a trip took and its last edge, or -1. `pace` is the share of the limit that it exceeded on a
    quarter of its `main_cells`, which lie on main roads.
    """

    turns: Ints
    last_edge: int
    pace: float
    main_cells: int


def _passed_cells(roads: RoadMap, places: Floats) -> tuple[Ints, Ints]:
    heading_deg = headings_deg(places)
    known = np.flatnonzero(~np.isnan(heading_deg + places[:, 0]))
    around = SQUARE_DEG * np.array([-1, 0, 1])
    lat, lon = places[known].T[:, :, None, None]
    owner, slots = expand_runs(*roads.square_runs(square_of(lat + around[:, None], lon + around).ravel()))
    steps, cells = known[owner // around.size**2], roads.arrays["square_cells"][slots]
    away_m = haversine_m(places[steps, 0], places[steps, 1], roads.cell_lat[cells], roads.cell_lon[cells])
    is_along = np.abs(signed_angle_deg(roads.heading_deg(cells) - heading_deg[steps])) < SAME_WAY_DEG
    close = np.flatnonzero((away_m < REACH_M) & is_along)
    nearest_first = close[away_m[close].argsort()]
    cells, first = np.unique(cells[nearest_first], return_index=True)
    return cells, steps[nearest_first[first]]


def overlay(roads: RoadMap, track: Floats) -> Overlay:
    """`track` has a row for each step, as a memory's `steps` does."""
    cells, steps = _passed_cells(roads, track[:, : LON + 1])
    edges, first, counts = np.unique(roads.cell_edge[cells], return_index=True, return_counts=True)
    sizes = roads.edge_first_cell[edges + 1] - roads.edge_first_cell[edges]
    is_driven = counts >= np.minimum(COVERED_SHARE * sizes, COVERED_CELLS)
    kept = is_driven.repeat(counts)
    edges, entered, left = edges[is_driven], steps[first[is_driven]], steps[(first + counts - 1)[is_driven]]
    source, turns = expand_runs(roads.edge_first_turn[edges], roads.edge_first_turn[edges + 1])
    target = edges.searchsorted(roads.turn_target[turns]).clip(max=len(edges) - 1)
    is_next = np.abs(entered[target] - left[source]) <= MAX_TURN_STEPS
    is_taken = (edges[target] == roads.turn_target[turns]) & is_next
    source, target, turns = source[is_taken], target[is_taken], turns[is_taken]
    # A stub that only runs beside the way is a dead end of the trip, and loses to a turn that leads on.
    leads_on = np.isin(target, source)
    has_better = np.bincount(source, leads_on, len(edges))[source] > 0
    passed, steps = roads.cell_edge[cells[kept]], steps[kept]
    shares = (track[steps, MEAN_KMH] / roads.edge_limit_kmh[passed])[
        roads.edge_class[passed] <= RoadClass.TERTIARY
    ]
    return Overlay(
        turns[leads_on | ~has_better],
        int(passed[steps.argmax()]) if len(passed) else -1,
        float(np.quantile(shares, 0.75)) if len(shares) else 0.0,
        len(shares),
    )
