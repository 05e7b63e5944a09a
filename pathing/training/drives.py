"""A drive logged with GPS, cut into steps whose true place is known."""

import zlib
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..base import Floats, ground_length_m
from ..base.values import Fix, Sample
from ..habits.true_path import headings_deg, place_steps
from ..logs import Log
from ..roads.layout import CELL_M
from ..sensors.odometer import steps_of

LEAST_STEPS = 30
# Each drive is kept in these forms, so that the weights suit other speedometers and adapters.
SAMPLE_PERIODS_S, SCALE_SPREAD = (0.0, 0.0, 0.9, 1.9, 4.9), 0.022


class Trace(NamedTuple):
    """For each step: the fields of `Step`, and the true (lat, lon, heading), which is NaN where unknown."""

    steps: Floats
    truth: Floats


def _trace(samples: list[Sample], fixes: Floats) -> Trace | None:
    steps = steps_of(samples, until_gap=True)
    if len(steps) < LEAST_STEPS or len(fixes := fixes[fixes[:, 0] <= steps[-1, -1]]) < 2:
        return None
    fix_step = np.interp(fixes[:, 0], [samples[0].time_s, *steps[:, -1]], np.arange(-1, len(steps)))
    moved, driven = ground_length_m(*fixes[:, 1:].T) / CELL_M, np.diff(fix_step)
    places, is_known = place_steps(
        len(steps), fix_step, fixes[:, 1:], np.abs(moved - driven) > 3 + driven / 2
    )
    truth = np.column_stack([places, headings_deg(places)])
    truth[~is_known] = np.nan
    return Trace(steps.astype(np.float32), truth) if is_known.sum() >= LEAST_STEPS else None


def _varied(readings: Floats, period_s: float, random: np.random.Generator) -> list[Sample]:
    speeds_kmh = readings[:, 1] * random.normal(1, SCALE_SPREAD)
    samples: list[Sample] = []
    for time_s, speed_kmh in zip(
        readings[:, 0].tolist(),
        (speeds_kmh.round() if random.random() < 0.5 else speeds_kmh).tolist(),
        strict=True,
    ):
        if not samples or time_s - samples[-1].time_s >= period_s:
            samples.append(Sample(time_s, speed_kmh))
    return samples


@dataclass(frozen=True, slots=True, eq=False)
class Drive:
    """Rows of (time, speed) and of (time, lat, lon), and the traces that they give. Arrays keep it small.

    A `car` stays on one side of every split. A `group` is one kind of driving, on one map.
    """

    readings: Floats
    fixes: Floats
    traces: tuple[Trace, ...]
    car: str
    group: int

    @classmethod
    def from_log(cls, log: Log, car: str, group: int) -> Self:
        """Makes a drive of a log. It gets no traces if too little of the log has GPS."""
        readings = np.array(
            [(each.time_s, each.speed_kmh) for each in log.samples if each.speed_kmh is not None]
        )
        fixes = np.array([(fix.time_s, fix.lat, fix.lon) for fix in log.fixes])
        random = np.random.default_rng(zlib.crc32(readings.tobytes()))
        traces = (_trace(_varied(readings, period_s, random), fixes) for period_s in SAMPLE_PERIODS_S)
        return cls(readings, fixes, tuple(each for each in traces if each), car, group)

    def exact_trace(self) -> Trace | None:
        """Returns the trace of the speeds as they were read."""
        return _trace(list(self.log().samples), self.fixes)

    def log(self) -> Log:
        return Log(
            tuple(Sample(*row) for row in self.readings.tolist()),
            tuple(Fix(*row) for row in self.fixes.tolist()),
        )
