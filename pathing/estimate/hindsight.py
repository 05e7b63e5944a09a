"""Revises a trip's estimates with all that came later."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base import RIGHT_M, Floats, haversine_m
from ..base.values import Estimate
from ..confidence.distribution import ErrorDistribution
from ..confidence.error import NO_DOUBT, position_error
from ..confidence.inputs import LIVE_TERM_COUNT, hindsight_terms
from ..roads.layout import CELL_M
from ..sensors.odometer import progress_m
from .peaks import Plane
from .readout import Place, Readout
from .route import Path


class Hindsight:
    """The best path in view of the whole trip. `raw` and `terms` hold the calibration's inputs for each step."""

    def __init__(self, readout: Readout) -> None:
        self._readout, belief = readout, readout.belief
        path = self.path = Path.best(readout)
        layers = zip(belief.history.smoothed(), path.states.tolist(), strict=False)
        raw = [Plane(belief.roads, *layer, origin).weight_within() for layer, origin in layers]
        steps = np.arange(len(path.states))
        self.raw = np.array(raw).take(steps, axis=0, mode="clip")

        log = np.array(readout.log).reshape(-1, 4 + LIVE_TERM_COUNT)
        log = log[np.maximum(log[:, 0].searchsorted(steps, side="right") - 1, 0)]
        _, lat, lon, self.yaw_share, terms = np.hsplit(log, [1, 2, 3, 4])
        self.terms = hindsight_terms(terms, haversine_m(lat[:, 0], lon[:, 0], path.lat, path.lon) <= RIGHT_M)

    def steps_of(self, estimates: Sequence[Estimate]) -> Floats:
        """Returns each estimate's step on the path: by the odometer, or by the clock where there was no reading."""
        history, count = self._readout.belief.history, len(self.path.states)
        time_s, distance_m = np.array([(each.time_s, each.distance_m) for each in estimates]).T
        along = progress_m(np.array(history.distance_m[:count] or [0.0]), self.path.time_s)
        by_odometer = np.interp(progress_m(distance_m, time_s), along, np.arange(count))
        by_clock = np.interp(time_s, self.path.time_s, np.arange(count))
        steps = np.where([each.speed_kmh is None for each in estimates], by_clock, by_odometer)
        return np.nan_to_num(steps)

    def revise(self, estimates: Sequence[Estimate]) -> list[Estimate]:
        readout, path, belief = self._readout, self.path, self._readout.belief
        within = belief.calibration.within("hindsight", self.yaw_share, self.raw, self.terms)
        steps, best = self.steps_of(estimates), readout.best
        lats, lons = (axis.tolist() for axis in path.at(steps))
        revised, whole_steps = [], steps.round().astype(int).tolist()
        for live, step, lat, lon in zip(estimates, whole_steps, lats, lons, strict=True):
            # Nothing that came later beats a fresh fix, and nothing has come after the path's end.
            if live.source == "gps" or live.time_s > path.time_s[-1]:
                revised.append(live)
                continue
            on_path, doubt = ErrorDistribution(within[step], best.error.limit_m), NO_DOUBT
            if step in path.unfollowed:
                on_path = ErrorDistribution.elsewhere(max(live.radius_m, len(path.unfollowed) * CELL_M))
            elif step >= belief.elsewhere.since_step:
                doubt = best.doubt._replace(driven_m=live.distance_m)
            road = belief.roads.road_at(path.cells[step]) if path.cells[step] >= 0 else None
            place = Place(lat, lon, float(path.heading_deg[step]), road)
            revised.append(replace(live, **place._asdict(), **position_error(on_path, doubt).fields()))
        return revised
