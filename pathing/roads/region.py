"""Chooses the roads on which to search for a lost car: as many of the likeliest as a fixed budget allows."""

from typing import NamedTuple

import numpy as np

from ..base import Floats, Ints, haversine_m
from .context import traffic_of
from .road_map import RoadMap, once_per_map
from .routing import Search

# About 800 km of two-way road.
MAX_CELLS = 200_000
# A car is on a road in proportion to this power of its traffic. It is below 1 since trips begin on quiet roads.
TRAFFIC_POWER = 0.7
# A map is too large to search if the chosen roads carry less of its traffic than this.
LEAST_COVERAGE = 0.4
CENTRE_REACH_M = 400.0


class Region(NamedTuple):
    """Edges in ascending order, the chance of each of their cells, and the share of all traffic that they carry."""

    edges: Ints
    cell_prior: Floats
    coverage: float


def _likeliest(roads: RoadMap, edges: Ints, nearness: Floats | float) -> Region:
    traffic, cells = traffic_of(roads, edges), roads.edge_first_cell[edges + 1] - roads.edge_first_cell[edges]
    prior = traffic**TRAFFIC_POWER * nearness
    order = np.argsort(-prior, kind="stable")
    chosen = np.sort(order[: max(cells[order].cumsum().searchsorted(MAX_CELLS, side="right"), 1)])
    carried = traffic * nearness * cells
    coverage = float(carried[chosen].sum() / carried.sum())
    return Region(edges[chosen], prior[chosen] / (prior * cells)[chosen].sum(), coverage)


@once_per_map
def whole_map(roads: RoadMap) -> Region:
    return _likeliest(roads, np.arange(len(roads.edge_class)), 1.0)


def around(roads: RoadMap, lat: float, lon: float, scale_m: float) -> Region:
    """Returns a region whose prior halves at `scale_m` from the centre, or the whole map's if no road is near it."""
    origins = np.unique(roads.cell_edge[roads.cells_near(lat, lon, CENTRE_REACH_M)[0]])
    edges = np.sort(Search(roads, origins, np.zeros(len(origins))).edges).astype(np.intp)
    roads.release()
    if not len(edges):
        return whole_map(roads)
    first = roads.edge_first_cell[edges]
    away_m = haversine_m(lat, lon, roads.copied("cell_lat", first), roads.copied("cell_lon", first))
    return _likeliest(roads, edges, 1 / (1 + (away_m / scale_m) ** 2))
