"""Compiles an extract into the arrays of a map."""

from pathlib import Path

import numpy as np

from ..base.errors import MapError
from .cells import Cells, Shapes, cut_cells, first_indices, measure_turns
from .context import context_arrays
from .driving_side import drives_on_left
from .edge import Edge
from .exits import find_exits
from .extract import Extract
from .layout import HEADING_STEP_DEG, EdgeFlag
from .mapfile import Arrays, write_map
from .network import build_edges
from .road_map import RoadMap, square_of
from .tags import Control
from .traffic import estimate_traffic
from .traits import Traits

# Five times a large city's region; compiling more would not fit in a small computer's memory.
MAX_DIRECTED_KM = 200_000


def _flags(edge: Edge) -> int:
    return (
        EdgeFlag.LINK.value * edge.road.is_link
        | EdgeFlag.ROUNDABOUT.value * edge.road.is_roundabout
        | EdgeFlag.RESTRICTED.value * edge.road.is_restricted
        | EdgeFlag.LIMIT_POSTED.value * edge.direction.limit_is_posted
    )


def _edge_arrays(edges: list[Edge], shapes: Shapes) -> Arrays:
    names = {name: index for index, name in enumerate(sorted({edge.road.name for edge in edges}))}
    encoded = [name.encode() for name in names]
    controls = [(index, *control) for index, edge in enumerate(edges) for control in edge.controls]
    return {
        "edge_way": np.array([edge.way_id for edge in edges], "<i8"),
        "edge_nodes": np.array([(edge.nodes[0], edge.nodes[-1]) for edge in edges], "<i8"),
        "edge_opposite": np.array([edge.opposite for edge in edges], "<i4"),
        "edge_length_m": shapes.length_m.astype("<f4"),
        "edge_class": np.array([edge.road.road_class for edge in edges], "u1"),
        "edge_flags": np.array([_flags(edge) for edge in edges], "u1"),
        "edge_lanes": np.array([edge.direction.lanes for edge in edges], "u1"),
        "edge_limit_kmh": np.array([edge.direction.limit_kmh for edge in edges], "u1"),
        "edge_name": np.array([names[edge.road.name] for edge in edges], "<i4"),
        "edge_first_point": first_indices(shapes.point_counts),
        "point_e7": np.rint(shapes.points * 1e7).astype("<i4"),
        "name_first_byte": first_indices(np.array([len(name) for name in encoded])),
        "name_bytes": np.frombuffer(b"".join(encoded), "u1"),
        "control_edge": np.array([control[0] for control in controls], "<i4"),
        "control_along_m": np.array([control[1] for control in controls], "<f4"),
        "control_kind": np.array([control[2] for control in controls], "u1"),
    }


def _cell_arrays(cells: Cells) -> Arrays:
    lat, lon = cells.lat.astype("<f4"), cells.lon.astype("<f4")
    squares = square_of(lat, lon)
    keys, counts = np.unique(squares, return_counts=True)
    return {
        "edge_first_cell": cells.edge_first,
        "cell_edge": cells.edge.astype("<i4"),
        "cell_lat": lat,
        "cell_lon": lon,
        "cell_heading": (np.rint(cells.heading_deg / HEADING_STEP_DEG) % 256).astype("u1"),
        "square_key": keys.astype("<i8"),
        "square_first": first_indices(counts),
        "square_cells": np.argsort(squares, kind="stable").astype("<i4"),
    }


def compile_map(
    extract: Extract, output: Path, left_hand: bool | None, notes: dict[str, object] | None = None
) -> None:
    """Compiles the extract into the map file `output`, and stores `notes` among the map's facts."""
    edges = build_edges(extract)
    if not edges and extract.area:
        raise MapError(
            "there is no drivable road in that area; check that latitude comes first, or make it larger"
        )
    if not edges:
        raise MapError("the source holds no drivable road; export the area's highways with their nodes")
    streets = [edge for index, edge in enumerate(edges) if edge.opposite < index and not edge.is_copy]
    ways = {edge.way_id for edge in streets}
    shapes = Shapes(edges)
    if shapes.length_m.sum() > MAX_DIRECTED_KM * 1000:
        raise MapError(
            f"the source has over {MAX_DIRECTED_KM:,} km of carriageway; clip it with --point or --box"
        )
    if left_hand is None:
        left_hand = drives_on_left(extract, *shapes.points[len(shapes.points) // 2].tolist())
    cells, turns = cut_cells(shapes), measure_turns(edges, shapes, left_hand)
    traits = Traits(edges, cells, turns)

    arrays = _edge_arrays(edges, shapes) | _cell_arrays(cells)
    arrays |= {
        "cell_traits": traits.of_cells(),
        "cell_exit": find_exits(edges, cells, turns, left_hand),
        "edge_first_turn": turns.edge_first,
        "turn_target": turns.target.astype("<i4"),
        "turn_angle_deg": turns.angle_deg.astype("<f4"),
        "turn_prior": traits.turn_prior().astype("<f4"),
        "turn_traits": traits.of_turns(),
    }
    controls = [sign.control for sign in extract.signs.values()]
    (south, west), (north, east) = shapes.points.min(axis=0).tolist(), shapes.points.max(axis=0).tolist()
    facts = {
        "bounds": {"south": south, "west": west, "north": north, "east": east},
        "road_km": round(sum(edge.length_m for edge in streets) / 1000, 1),
        "driving_side": "left" if left_hand else "right",
        "signals": controls.count(Control.SIGNAL),
        "stop_signs": controls.count(Control.STOP),
        "give_way_signs": controls.count(Control.GIVE_WAY),
        "turn_restrictions": sum({each.from_way, each.to_way} <= ways for each in extract.restrictions),
        **(notes or {}),
    }
    roads = RoadMap(facts, arrays)
    write_map(output, facts, arrays | context_arrays(roads, estimate_traffic(roads)))
