"""Draws one drive over its roads, as SVG small enough to put hundreds on a page."""

import numpy as np
from numpy.typing import ArrayLike

from ..geo import Floats, offset_m
from ..roads import RoadMap
from ..roads.tags import RoadClass
from .evaluation import Evaluated

SIZE = 400
LEAST_SPAN_M, MARGIN = 500, 1.15
# Beyond this many pieces of road only the bigger ones are drawn.
MAX_ROADS = 2500


def _path(points: Floats) -> str:
    whole = points.round().astype(int)
    moves = np.diff(whole, axis=0)
    moves = moves[moves.any(axis=1)]
    return "M{} {}l{}".format(*whole[0], " ".join(map(str, moves.ravel().tolist()))) if len(moves) else ""


def drive_map(drive: Evaluated, roads: RoadMap) -> str:
    routes = [np.array([*each.route.points, each.end]) for each in drive.attempts.values()]
    origin = drive.truth[0]
    metres = np.transpose(offset_m(*origin, *np.concatenate([drive.truth, *routes]).T))
    centre = (metres.min(axis=0) + metres.max(axis=0)) / 2
    span_m = max(float(np.ptp(metres, axis=0).max()), LEAST_SPAN_M) * MARGIN

    def project(points: ArrayLike) -> Floats:
        east_north = np.transpose(offset_m(*origin, *np.reshape(points, (-1, 2)).T))
        return np.asarray(((east_north - centre) / span_m * (1, -1) + 0.5) * SIZE)

    def dot(point: ArrayLike, radius: int, style: str) -> str:
        x, y = project(point)[0]
        return f'<circle class="{style}" cx="{x:.0f}" cy="{y:.0f}" r="{radius}"/>'

    # Each road as a line through its first, middle and last cell.
    first, last = roads.edge_first_cell[:-1], roads.edge_first_cell[1:] - 1
    cells = np.stack([first, (first + last) // 2, last], axis=1)
    lines = project(np.stack([roads.cell_lat[cells], roads.cell_lon[cells]], axis=2)).reshape(-1, 3, 2)
    in_view = (np.abs(lines - SIZE / 2) < SIZE / 2).all(axis=2).any(axis=1)
    edges = np.flatnonzero(in_view & (roads.edge_opposite < np.arange(len(first))))
    edges = edges[roads.edge_class[edges].argsort(kind="stable")][:MAX_ROADS]
    is_main = roads.edge_class[edges] <= RoadClass.TERTIARY
    parts = [
        f'<path class="{style}" d="{"".join(map(_path, lines[chosen]))}"/>'
        for style, chosen in (("street", edges[~is_main]), ("main", edges[is_main]))
    ]
    parts.append(f'<path class="truth" d="{_path(project(drive.truth))}"/>')
    for engine, attempt in reversed(drive.attempts.items()):
        parts.append(f'<path class="{engine}" d="{_path(project(attempt.route.points))}"/>')
        parts += [dot((mark.lat, mark.lon), 3, f"{engine} {mark.kind}") for mark in attempt.route.landmarks]
        parts.append(dot(attempt.end, 9, engine))
    parts += [dot(origin, 6, "start"), dot(drive.truth[-1], 5, "finish")]
    parts.append(f'<text x="6" y="{SIZE - 6}">{span_m / 1000:.1f} km across</text>')
    return f'<svg viewBox="0 0 {SIZE} {SIZE}">{"".join(parts)}</svg>'
