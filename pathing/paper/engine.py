"""Runs the paper's search over a log, and lays the samples out along the paths that it returns."""

from collections.abc import Sequence

import numpy as np

from ..base import KMH_PER_MS, Floats, Ints
from ..base.values import Estimate, Landmark, Route, Sample, Start
from ..estimate.route import LANDMARK_TURN_DEG
from ..model.start import open_at
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap
from ..sensors.odometer import Odometer
from .blocks import Blocks
from .search import Path, Search
from .settings import Settings

# The paper gives no uncertainty. The confidence is cautious; the radius is as far off as a path can get.
CONFIDENCE, RADIUS_PER_METRE_DRIVEN, LEAST_RADIUS_M = 0.15, 2.0, 50.0


def _starts(roads: RoadMap, start: Start) -> list[tuple[int, float]]:
    """Returns (edge, metres along it) for the nearest place on each road that is about as near as any."""
    cells, weights = open_at(roads, start).on_roads()
    likeliest_last = weights.argsort()
    cells = cells[likeliest_last][weights[likeliest_last] > 0.6 * weights.max()]
    edges = roads.cell_edge[cells]
    along_m = (cells - roads.edge_first_cell[edges]) * CELL_M
    return list(dict(zip(edges.tolist(), along_m.tolist(), strict=True)).items())


class PaperRun:
    """One run of the paper's search over a log. `paths` holds those within delta of the best, best first."""

    def __init__(self, roads: RoadMap, start: Start, samples: Sequence[Sample], settings: Settings) -> None:
        self._roads, self._samples, self._blocks = roads, samples, Blocks(roads, settings)
        odometer, speeds_ms, self._odometer_m = Odometer(), [], []
        for sample in samples:
            odometer.add(sample)
            speeds_ms.append(odometer.speed_kmh / KMH_PER_MS)
            self._odometer_m.append(odometer.distance_m)
        self.paths = Search(self._blocks, speeds_ms, self._odometer_m, settings).run(_starts(roads, start))

    def _lay_out(self, path: Path) -> tuple[list[Path], Ints, Floats]:
        """Returns the path's pins, its cells, and each pin's position among the cells."""
        pins = [path]
        while pins[-1].earlier is not None:
            pins.append(pins[-1].earlier)
        pins.reverse()
        first, cells, places = self._roads.edge_first_cell, list[int](), []
        for pin in pins:
            block = self._blocks[pin.block]
            if pin.kind == "turn" or not cells:
                begin = len(cells)
                cells += [cell for edge in block.edges for cell in range(first[edge], first[edge + 1])]
            places.append(begin + min(max(pin.along_m / block.length_m, 0), 1) * (len(cells) - 1 - begin))
        return pins, np.array(cells), np.array(places)

    def estimates(self) -> list[Estimate]:
        roads = self._roads
        pins, cells, places = self._lay_out(self.paths[0])
        at = cells[np.interp(self._odometer_m, [pin.odometer_m for pin in pins], places).round().astype(int)]
        return [
            Estimate(
                time_s=sample.time_s,
                lat=float(roads.cell_lat[cell]),
                lon=float(roads.cell_lon[cell]),
                heading_deg=float(roads.heading_deg(cell)),
                road=roads.road_at(cell),
                radius_m=LEAST_RADIUS_M + RADIUS_PER_METRE_DRIVEN * distance_m,
                confidence=CONFIDENCE,
                speed_kmh=sample.speed_kmh,
                distance_m=distance_m,
                state="uncertain",
            )
            for sample, cell, distance_m in zip(self._samples, at.tolist(), self._odometer_m, strict=True)
        ]

    def route(self, path: Path) -> Route:
        roads = self._roads
        pins, cells, places = self._lay_out(path)
        lat, lon = roads.cell_lat[cells].tolist(), roads.cell_lon[cells].tolist()
        heading_deg = roads.heading_deg(cells)
        indices, landmarks = places.round().astype(int).tolist(), []
        for pin, at in zip(pins, indices, strict=True):
            turn_deg = (heading_deg[at] - heading_deg[at - 1]) % 360
            turns_off = LANDMARK_TURN_DEG < turn_deg < 360 - LANDMARK_TURN_DEG
            if pin.kind == "stop" or (pin.kind and turns_off):
                time_s = self._samples[min(pin.sample, len(self._samples) - 1)].time_s
                landmarks.append(Landmark(kind=pin.kind, lat=lat[at], lon=lon[at], time_s=time_s))
        points = tuple(zip(lat, lon, strict=True))[indices[0] : max(indices[0], indices[-1]) + 1]
        return Route(points=points, landmarks=tuple(landmarks))
