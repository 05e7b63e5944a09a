"""Revises a trip's estimates with all that came later."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base import RIGHT_M, Floats, haversine_m
from ..base.values import Estimate
from ..confidence.calibration import TERM_COUNT
from ..confidence.distribution import ErrorDistribution
from ..model.yaw_calibration import blended
from ..roads.layout import CELL_M
from ..sensors.odometer import progress_m
from .peaks import Plane
from .readout import Reader
from .route import Path

# Whether the live estimate later came to agree with the path is judged over so many steps.
LATER_STEPS = (40, 200, 600)


class Hindsight:
    """The best path, and for each of its steps what the calibration is given: `raw` and `terms`."""

    def __init__(self, reader: Reader) -> None:
        self._reader, belief = reader, reader.belief
        path = self.path = Path.best(reader)
        raw = [
            Plane(belief.roads, states, weights, origin).weight_within()
            for (states, weights), origin in zip(
                belief.history.smoothed(), path.states.tolist(), strict=False
            )
        ]
        steps = np.arange(len(path.states))
        self.raw = np.array(raw).take(steps, axis=0, mode="clip")

        log = np.array(reader.log).reshape(-1, 4 + TERM_COUNT)
        log = log[np.maximum(log[:, 0].searchsorted(steps, side="right") - 1, 0)]
        _, lat, lon, self.yaw_share, terms = np.hsplit(log, [1, 2, 3, 4])
        sure, agrees = terms[:, 0], haversine_m(lat[:, 0], lon[:, 0], path.lat, path.lon) <= RIGHT_M
        sums = np.zeros((len(steps) + 1, 2))
        sums[1:] = np.column_stack([sure * agrees, sure * ~agrees]).cumsum(axis=0)
        ends = [np.minimum(steps + later, len(steps)) for later in LATER_STEPS]
        self.terms = np.column_stack(
            [
                terms[np.minimum(steps + LATER_STEPS[0], steps[-1])],
                *(2 * (sums[end] - sums[:-1]) / (end - steps)[:, None] for end in ends),
                np.maximum.accumulate((sure * agrees)[::-1])[::-1],
                np.full(len(steps), sure[-1]),
                np.exp((steps - steps[-1]) / LATER_STEPS[1]),
            ]
        )

    def steps_of(self, estimates: Sequence[Estimate]) -> Floats:
        """Where along the path each was made: by the odometer, or by the clock where there was no reading."""
        history, count = self._reader.belief.history, len(self.path.states)
        time_s, distance_m = np.array([(each.time_s, each.distance_m) for each in estimates]).T
        along = progress_m(np.array(history.distance_m[:count] or [0.0]), self.path.time_s)
        by_odometer = np.interp(progress_m(distance_m, time_s), along, np.arange(count))
        by_clock = np.interp(time_s, self.path.time_s, np.arange(count))
        steps = np.where([each.speed_kmh is None for each in estimates], by_clock, by_odometer)
        return np.nan_to_num(steps)

    def revise(self, estimates: Sequence[Estimate]) -> list[Estimate]:
        reader, path, belief = self._reader, self.path, self._reader.belief
        within = blended(
            belief.weights.calibration.hindsight, "hindsight", self.yaw_share, self.raw, self.terms
        )
        steps, limit_m = self.steps_of(estimates), reader.reading.error.limit_m
        revised = []
        for live, step, lat, lon in zip(
            estimates,
            steps.round().astype(int).tolist(),
            *(axis.tolist() for axis in path.at(steps)),
            strict=True,
        ):
            # Nothing that came later beats a fresh fix, and nothing has come after the path's end.
            if live.source == "gps" or live.time_s > path.time_s[-1]:
                revised.append(live)
                continue
            error = ErrorDistribution(within[step], limit_m)
            if step in path.unfollowed:
                error = ErrorDistribution.elsewhere(max(live.radius_m, len(path.unfollowed) * CELL_M))
            elif step >= belief.elsewhere.since_step:
                error = reader.doubted(error, live.distance_m)
            revised.append(
                replace(
                    live,
                    lat=lat,
                    lon=lon,
                    heading_deg=float(path.heading_deg[step]),
                    road=belief.roads.road_at(path.cells[step]) if path.cells[step] >= 0 else None,
                    radius_m=error.radius_m,
                    path_radius_m=error.path_radius_m,
                    confidence=error.confidence,
                    state=error.state,
                )
            )
        return revised
