"""The route prior: people drive nearly the fastest way to wherever they are going."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base import Floats, Ints
from ..base.kernel import lib
from ..confidence.assumed import UNPLANNED_SHARE
from ..roads.road_map import RoadMap
from ..roads.routing import EVERYDAY, FAR, LOCAL, Search

# Edges with less than this share of the likeliest one's weight are no origins.
LEAST_ORIGIN = 0.01
# For each kind of trip, the columns of: a turn's share against the turn prior, and the change in pull.
COLUMNS = ((FAR, 0, 4), (LOCAL, 1, 5), (EVERYDAY, 6, 7))
LOST_TIME, LOG_LOST_TIME, LEADS_OUTWARDS, IS_FASTEST = 2, 3, 8, 9
MOST_LOST_S = 120
# A place is reached by the nearest road within the first distance, or by one that is only the second further.
GOAL_REACH_M, SAME_GOAL_M = 300.0, 40.0


class Goals(NamedTuple):
    """Edges that this car's trips end on, each with its appeal as a share of all other destinations'."""

    edges: Ints
    shares: Floats

    @classmethod
    def joined(cls, parts: "Sequence[Goals]") -> "Goals | None":
        return cls(*map(np.concatenate, zip(*parts, strict=True))) if parts else None


class RoutePrior:
    """The prior for a trip from these cells. Each turn searched has a row of `terms`, which the network weighs.

    `horizon_s` is how far the search went, and is infinite if it reached all roads.
    """

    def __init__(self, roads: RoadMap, cells: Ints, weights: Floats, goals: Goals | None = None) -> None:
        edges, slot = np.unique(roads.cell_edge[cells], return_inverse=True)
        shares = np.bincount(slot, weights)
        shares = shares / shares.max()
        is_origin = shares > LEAST_ORIGIN
        search = Search(roads, edges[is_origin], -np.log(shares[is_origin]) / FAR.haste)
        source, target, turn_prior = search.source, search.target, roads.turn_prior[search.turns]
        terms = np.empty((len(source), lib.ROUTE_TERMS), np.float32).T
        for kind, share_column, pull_column in COLUMNS:
            appeal = search.appeal(kind)
            if goals:
                ranks = search.rank[goals.edges]
                appeal += appeal.sum() * np.bincount(ranks[ranks >= 0], goals.shares[ranks >= 0], len(appeal))
            pull = np.log(search.load(appeal, kind.haste)[1]).astype(np.float32)
            change = pull[target] - pull[source]
            share = np.exp(np.clip(change - kind.haste * search.lost_s, -30, 0))
            terms[share_column] = np.log((1 - UNPLANNED_SHARE) * share / turn_prior + UNPLANNED_SHARE)
            terms[pull_column] = change.clip(-8, 4) / 2
        lost_s = np.minimum(search.lost_s, MOST_LOST_S)
        terms[LOST_TIME], terms[LOG_LOST_TIME] = lost_s / 40, np.log1p(lost_s / 4) / 2
        terms[LEADS_OUTWARDS], terms[IS_FASTEST] = source < target, lost_s < 0.1
        terms *= search.is_known
        self.terms = terms.T
        self.edge_first_row = np.full(len(search.rank), lib.NONE, np.int32)
        self.edge_first_row[search.edges] = search.first_turn
        self.horizon_s = float(search.time_s[-1]) if search.is_cut_short else math.inf
        self._rank, self._time_s = search.rank, np.append(search.time_s, math.inf)

    def time_s(self, edges: Ints) -> Floats:
        """Returns the driving time to the end of each of these edges, which is infinite beyond the search."""
        return np.asarray(self._time_s[self._rank[edges]])


def goals_at(roads: RoadMap, places: Sequence[tuple[float, float]], share: float) -> Goals | None:
    """Returns the roads nearest to these places as goals, which divide `share` among them."""
    parts = []
    for place in places:
        cells, away_m = roads.cells_near(*place, GOAL_REACH_M)
        edges = np.unique(roads.cell_edge[cells[away_m <= away_m.min(initial=np.inf) + SAME_GOAL_M]])
        if len(edges):
            parts.append(Goals(edges, np.full(len(edges), share / len(places) / len(edges))))
    return Goals.joined(parts)
