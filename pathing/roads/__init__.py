"""Road maps: compiling them from OpenStreetMap, and look-ups on the compiled file. The daemon uses the names below."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..base.errors import MapError
from .area import Area
from .build import compile_map
from .extract import MAX_HELD_BYTES, Extract
from .mapfile import OUTDATED, PIECE_BYTES, is_compiled, is_outdated
from .overpass import read_overpass, roads_query
from .road_map import RoadMap, expand_runs
from .tags import RoadClass

if TYPE_CHECKING:
    import networkx as nx

__all__ = [
    "MAX_HELD_BYTES",
    "OUTDATED",
    "PIECE_BYTES",
    "Area",
    "Extract",
    "RoadClass",
    "RoadMap",
    "build_map",
    "compile_map",
    "expand_runs",
    "is_compiled",
    "is_outdated",
    "read_overpass",
    "roads_query",
]


def build_map(
    source: "str | PathLike[str] | nx.Graph[Any]",
    output: str | PathLike[str],
    *,
    area: Area | None = None,
    left_hand: bool | None = None,
) -> None:
    """Compiles a map file or a graph, or the part of it in `area`.

    Unless `left_hand` is given, the driving side is inferred from the roundabouts and the country.
    """
    # A running daemon need not load osmium or networkx.
    if isinstance(source, str | PathLike):
        from .sources import read_source

        if Path(output).exists() and Path(source).exists() and Path(output).samefile(source):
            raise MapError(f"the map would overwrite its source {source}; choose another output name")
        compile_map(read_source(Path(source), area), Path(output), left_hand)
    else:
        from .graph import read_graph

        compile_map(read_graph(source, area), Path(output), left_hand)
