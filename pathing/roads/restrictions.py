"""Connects the edges by their legal turns.

A restriction through a way depends on where the car came from. So that way's edges are copied, and only
the copies, which only that road leads to, lack the forbidden turn.
"""

from collections import defaultdict
from dataclasses import replace

from .edge import Edge
from .extract import Restriction

MAX_VIA_EDGES = 40


def _obey(restriction: Restriction, edge: Edge, exits: list[int], edges: list[Edge]) -> list[int]:
    named = [index for index in exits if edges[index].way_id == restriction.to_way]
    if restriction.to_way == edge.way_id:
        is_u_turn = restriction.rule.endswith("u_turn")
        named = [index for index in named if (index == edge.opposite) == is_u_turn]
    if restriction.rule.startswith("no_"):
        return [index for index in exits if index not in named]
    return named or exits  # the only way out may have been clipped off the map


def _via_chain(edges: list[Edge], source: Edge, restriction: Restriction) -> list[int]:
    """Returns the edges from `source` along all the via ways to the `to` way, or [] if they do not connect."""
    chains = [[index] for index in source.exits if edges[index].way_id in restriction.via_ways]
    for chain in chains:
        onward = [index for index in edges[chain[-1]].exits if index != edges[chain[-1]].opposite]
        is_through = {edges[index].way_id for index in chain} == set(restriction.via_ways)
        if is_through and any(edges[index].way_id == restriction.to_way for index in edges[chain[-1]].exits):
            return chain
        if len(chains) < MAX_VIA_EDGES:
            chains += [[*chain, index] for index in onward if edges[index].way_id in restriction.via_ways]
    return []


def _restrict_through_ways(edges: list[Edge], source: Edge, restriction: Restriction) -> None:
    chain, edge = _via_chain(edges, source, restriction), source
    for index in chain:
        is_only = restriction.rule.startswith("only_")
        others = [] if is_only else [each for each in edge.exits if each != index]
        edge.exits = [*others, len(edges)]
        edges.append(edge := replace(edges[index], is_copy=True))
    if chain:
        edge.exits = _obey(restriction, edge, edge.exits, edges)


def connect(edges: list[Edge], restrictions: list[Restriction]) -> None:
    leaving, of_way = defaultdict(list), defaultdict(list)
    for index, edge in enumerate(edges):
        leaving[edge.nodes[0]].append(index)
        of_way[edge.way_id].append(edge)
    rules = defaultdict(list)
    for restriction in restrictions:
        rules[restriction.from_way, restriction.via_node].append(restriction)
    for edge in edges:
        exits = leaving[edge.nodes[-1]]
        for restriction in rules.get((edge.way_id, edge.nodes[-1]), []):
            exits = _obey(restriction, edge, exits, edges)
        # Turning back is a regular move only where there is no other.
        edge.exits = [index for index in exits if index != edge.opposite] or exits

    most_edges = 2 * len(edges) + 1000  # restrictions that overlap multiply their copies
    for restriction in restrictions:
        count = len(edges)
        if restriction.via_ways and count < most_edges:
            for source in of_way[restriction.from_way]:
                _restrict_through_ways(edges, source, restriction)
            for copy in edges[count:]:
                of_way[copy.way_id].append(copy)
