"""Makes a memory of a finished trip: from its GPS, or else from the two ends that the tracker gave it."""

from collections.abc import Sequence

import numpy as np

from ..base import RIGHT_M, Floats, ground_length_m, haversine_m
from ..habits.memory import Memory
from ..habits.places import WITNESSED
from ..habits.tracks import LEAST_KNOWN_SHARE, speed_scale_of
from ..habits.true_path import MAX_FIX_GAP_STEPS, place_steps
from ..logs import Log
from ..roads.layout import CELL_M
from ..sensors.odometer import steps_of
from .journal import Revised, without_learnt_places

NO_STEPS = np.empty((0, 4))
# Loggers stamp a fix when it arrives, which can be seconds after it was taken.
DELAYS_S = np.arange(-1, 4.1, 0.25)


def _by_gps(log: Log, step_s: Floats) -> Floats:
    """Returns a row of (lat, lon) for each step from the log's fixes, NaN where it is unknown."""
    fixes = np.array([(fix.time_s, fix.lat, fix.lon) for fix in log.fixes])
    moved = ground_length_m(*fixes[:, 1:].T) / CELL_M
    options = (np.interp(fixes[:, 0] - delay_s, step_s, np.arange(len(step_s))) for delay_s in DELAYS_S)
    fix_step = min(options, key=lambda option: np.abs(np.diff(option) - moved).sum())
    driven = np.diff(fix_step)
    is_false_leg = np.abs(moved - driven) > 4 + driven / 2
    places, is_known = place_steps(len(step_s), fix_step, fixes[:, 1:], is_false_leg)
    return np.where(is_known[:, None], places, np.nan)


def began_s(log: Log) -> float | None:
    return log.began.timestamp() + log.samples[0].time_s if log.began else None


def remember_by_gps(log: Log) -> Memory | None:
    """Returns a memory made from the trip's fixes, or None if GPS saw too little of it."""
    if len(log.fixes) < 2 or not len(steps := steps_of(log.samples)):
        return None
    places = _by_gps(log, steps[:, -1])
    is_known = ~np.isnan(places[:, 0])
    if is_known.mean() < LEAST_KNOWN_SHARE or not is_known[-MAX_FIX_GAP_STEPS:].any():
        return None
    first, last = ((fix.lat, fix.lon) for fix in (log.fixes[0], log.fixes[-1]))
    # They are as precise as they are stored, so that they teach the same after loading.
    steps = np.hstack([places, steps[:, :2]]).astype("f4").astype(float)
    return Memory(first, last, 1.0, steps, speed_scale_of(places), began_s(log))


def _is_alike(one: Memory, other: Memory) -> bool:
    """A small change is not worth writing a file again."""
    grades = {(round(10 * each.confidence), each.confidence >= WITNESSED) for each in (one, other)}
    moved_m = np.max([haversine_m(*one.start, *other.start), haversine_m(*one.end, *other.end)])
    return len(grades) == 1 and bool(moved_m <= RIGHT_M)


def remember(log: Log, legs: Sequence[Revised], earlier: Memory | None) -> Memory:
    """Returns the memory of a trip that GPS did not see. That is the `earlier` one, if nothing has changed since."""
    end, first = without_learnt_places(legs[-1].end).endpoint(), legs[0].start
    start = without_learnt_places(first).endpoint() if first.components else end
    memory = Memory((start.lat, start.lon), (end.lat, end.lon), end.confidence, NO_STEPS, None, began_s(log))
    return earlier if earlier and _is_alike(earlier, memory) else memory
