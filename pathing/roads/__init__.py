"""Road maps: compiling them from OpenStreetMap, and look-ups on the compiled file."""

from os import PathLike
from pathlib import Path

from .road_map import RoadMap

__all__ = ["RoadMap", "build_map"]


def build_map(
    source: str | PathLike[str], output: str | PathLike[str], *, left_hand: bool | None = None
) -> None:
    """Compile an OpenStreetMap file. Unless told, the driving side is read from its roundabouts."""
    from .build import compile_map  # a running daemon need not load osmium

    compile_map(Path(source), Path(output), left_hand)
