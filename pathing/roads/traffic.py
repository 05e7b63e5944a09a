"""Estimates how busy each road and turn is from the shape of the network, which needs no tags but the roads'."""

from typing import NamedTuple

import numpy as np

from ..base import Floats
from .road_map import RoadMap
from .routing import EVERYDAY, Search

# Trips set out from one edge in so many. A small map gets more, and a huge one fewer.
EDGES_PER_ORIGIN, LEAST_ORIGINS, MOST_ORIGINS = 40, 200, 4000


class Traffic(NamedTuple):
    """The trips along each edge and through each turn, if every kilometre of road sends out one."""

    by_edge: Floats
    by_turn: Floats


def estimate_traffic(roads: RoadMap) -> Traffic:
    sent = roads.edge_length_m / 1000 * EVERYDAY.appeal[roads.edge_class]
    count = int(np.clip(len(sent) // EDGES_PER_ORIGIN, LEAST_ORIGINS, MOST_ORIGINS))
    trips_per_origin = sent.sum() / count
    sampled = sent.cumsum().searchsorted((np.arange(count) + 0.5) * trips_per_origin)
    origins, repeats = np.unique(sampled, return_counts=True)
    by_edge, by_turn = np.zeros(len(sent)), np.zeros(len(roads.turn_target))
    for origin, trips in zip(origins, repeats * trips_per_origin, strict=True):
        search = Search(roads, np.array([origin]), np.zeros(1))
        appeal, onward = search.appeal(EVERYDAY), search.onward
        ways, pull = search.load(appeal * (trips / appeal.sum()), EVERYDAY.haste)
        # The first edges carry all of this origin's trips only because few origins stand for many.
        most = trips * np.minimum(0.05 + search.time_s / 120, 1)
        by_edge[search.edges] += np.minimum(ways * pull, most)
        source, ease = search.source[onward], np.exp(-EVERYDAY.haste * search.lost_s[onward])
        turning = ways[source] * ease * pull[search.target[onward]]
        by_turn[search.turns[onward]] += np.minimum(turning, most[source])
    return Traffic(by_edge + sent, by_turn)
