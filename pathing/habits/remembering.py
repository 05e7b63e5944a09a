"""Makes a memory of a finished trip: from its GPS, or from the tracker if that was sure."""

import numpy as np

from ..estimate.insight import best_path
from ..geo import Floats, ground_length_m
from ..logs import Log
from ..model.weights import Weights
from ..replay import replay
from ..roads import RoadMap
from ..roads.layout import CELL_M
from ..sensors.odometer import steps_of
from ..tracker import Tracker
from ..true_path import MAX_FIX_GAP_STEPS, place_steps
from ..values import Start, Whereabouts
from .memory import Memory

# A route that is driven daily fails the same way daily, so a rare mistake would soon be learnt.
SURE_CONFIDENCE = 0.95
# A trip with GPS needs this share of its way known, and its end.
LEAST_KNOWN_SHARE = 0.5
# Loggers stamp a fix when it arrives, which can be seconds after it was taken.
DELAYS_S = np.arange(-1, 4.1, 0.25)
# The scale is taken from straight stretches of so many steps.
STRETCH_STEPS, STRAIGHTNESS, LEAST_STRETCHES = 40, 0.99, 20


def _by_gps(log: Log, step_s: Floats) -> Floats:
    """Rows of (lat, lon) for the steps, NaN where unknown."""
    fixes = np.array([(fix.time_s, fix.lat, fix.lon) for fix in log.fixes])
    moved = ground_length_m(*fixes[:, 1:].T) / CELL_M
    options = (np.interp(fixes[:, 0] - delay_s, step_s, np.arange(len(step_s))) for delay_s in DELAYS_S)
    fix_step = min(options, key=lambda option: np.abs(np.diff(option) - moved).sum())
    driven = np.diff(fix_step)
    places, is_known = place_steps(
        len(step_s), fix_step, fixes[:, 1:], np.abs(moved - driven) > 4 + driven / 2
    )
    return np.where(is_known[:, None], places, np.nan)


def _speed_scale(places: Floats) -> float | None:
    if len(places) <= STRETCH_STEPS:
        return None
    path_m = np.convolve(ground_length_m(*places.T), np.ones(STRETCH_STEPS), "valid")
    ends = np.stack([places[:-STRETCH_STEPS], places[STRETCH_STEPS:]])
    chord_m = ground_length_m(ends[..., 0], ends[..., 1])[0]
    straight_m = chord_m[chord_m >= STRAIGHTNESS * path_m]
    return (
        float(np.median(straight_m) / (STRETCH_STEPS * CELL_M))
        if len(straight_m) >= LEAST_STRETCHES
        else None
    )


def remember(log: Log, roads: RoadMap, start: Start | Whereabouts, weights: Weights | None) -> Memory:
    """The tracker here knows no habits, so that a habit can never be its own proof."""
    steps = steps_of(log.samples)
    began_s = log.began.timestamp() + log.samples[0].time_s if log.began else None
    if len(log.fixes) > 1 and len(steps):
        places = _by_gps(log, steps[:, -1])
        is_known = ~np.isnan(places[:, 0])
        if is_known.mean() >= LEAST_KNOWN_SHARE and is_known[-MAX_FIX_GAP_STEPS:].any():
            first, last = ((fix.lat, fix.lon) for fix in (log.fixes[0], log.fixes[-1]))
            return Memory(first, last, 1.0, np.hstack([places, steps[:, :2]]), _speed_scale(places), began_s)

    tracker = Tracker(roads, start, weights=weights)
    estimates = list(replay(tracker, log.samples))
    first, last = ((each.lat, each.lon) for each in (estimates[0], estimates[-1]))
    if estimates[-1].confidence < SURE_CONFIDENCE:
        return Memory(first, last, estimates[-1].confidence, np.empty((0, 4)), None, began_s)
    path = best_path(tracker)
    places = np.where(path.on_road[:, None], np.column_stack([path.lat, path.lon]), np.nan)
    places = places[path.steps_at(steps[:, -1])]
    return Memory(
        first,
        last,
        estimates[-1].confidence,
        np.hstack([places, steps[:, :2]]),
        _speed_scale(places),
        began_s,
    )
