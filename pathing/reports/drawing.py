"""Draws lines and dots over a map's roads, as SVG small enough to put hundreds on a page."""

from html import escape

import numpy as np
from numpy.typing import ArrayLike

from ..base import Floats, offset_m
from ..roads import RoadMap
from ..roads.tags import RoadClass

LEAST_SPAN_M, MARGIN = 500, 1.15
# Beyond this many pieces of road for each 400 units of width, only the bigger ones are drawn.
MAX_ROADS = 2500


def _path(points: Floats) -> str:
    whole = points.round().astype(int)
    moves = np.diff(whole, axis=0)
    moves = moves[moves.any(axis=1)]
    return "M{} {}l{}".format(*whole[0], " ".join(map(str, moves.ravel().tolist()))) if len(moves) else ""


class Drawing:
    """A square drawing that holds the given (lat, lon) points. A style is a class of the page's style sheet."""

    def __init__(self, roads: RoadMap, points: ArrayLike, size: int = 400, border_m: float = 0) -> None:
        rows = np.reshape(points, (-1, 2))
        self._origin, self._size = rows[0], size
        metres = np.transpose(offset_m(*rows[0], *rows.T))
        self._centre = (metres.min(axis=0) + metres.max(axis=0)) / 2
        self._span_m = max(float(np.ptp(metres, axis=0).max()) + 2 * border_m, LEAST_SPAN_M) * MARGIN
        self._parts = self._roads(roads)

    def _project(self, points: ArrayLike) -> Floats:
        east_north = np.transpose(offset_m(*self._origin, *np.reshape(points, (-1, 2)).T))
        return np.asarray(((east_north - self._centre) / self._span_m * (1, -1) + 0.5) * self._size)

    def _roads(self, roads: RoadMap) -> list[str]:
        """Returns SVG paths of the roads in view, each drawn as a line through its ends and its middle."""
        first, last = roads.edge_first_cell[:-1], roads.edge_first_cell[1:] - 1
        cells = np.stack([first, (first + last) // 2, last], axis=1)
        places = np.stack([roads.cell_lat[cells], roads.cell_lon[cells]], axis=2).astype(float)
        ends = roads.arrays["edge_first_point"]
        places[:, 0], places[:, 2] = (roads.arrays["point_e7"][at] / 1e7 for at in (ends[:-1], ends[1:] - 1))
        lines = self._project(places).reshape(-1, 3, 2)
        in_view = (np.abs(lines - self._size / 2) < self._size / 2).all(axis=2).any(axis=1)
        edges = np.flatnonzero(in_view & (roads.edge_opposite < np.arange(len(first))))
        edges = edges[roads.edge_class[edges].argsort(kind="stable")][: MAX_ROADS * (self._size // 400) ** 2]
        is_main = roads.edge_class[edges] <= RoadClass.TERTIARY
        return [
            f'<path class="{style}" d="{"".join(map(_path, lines[chosen]))}"/>'
            for style, chosen in (("street", edges[~is_main]), ("main", edges[is_main]))
        ]

    def line(self, points: ArrayLike, style: str) -> None:
        self._parts.append(f'<path class="{style}" d="{_path(self._project(points))}"/>')

    def dot(self, point: ArrayLike, radius: float, style: str, opacity: float = 1) -> None:
        x, y = self._project(point)[0]
        faded = f' opacity="{opacity:.2f}"' * (opacity < 1)
        self._parts.append(f'<circle class="{style}" cx="{x:.0f}" cy="{y:.0f}" r="{radius:.0f}"{faded}/>')

    def place(self, point: ArrayLike, radius_m: float, label: str) -> None:
        radius = max(radius_m / self._span_m * self._size, 8)
        self.dot(point, radius, "place")
        x, y = self._project(point)[0]
        self._parts.append(f'<text class="label" x="{x:.0f}" y="{y - radius - 6:.0f}">{escape(label)}</text>')

    def svg(self) -> str:
        note = f"{self._span_m / 1000:.1f} km across. © OpenStreetMap contributors"
        parts = "".join([*self._parts, f'<text x="6" y="{self._size - 6}">{note}</text>'])
        return f'<svg viewBox="0 0 {self._size} {self._size}">{parts}</svg>'
