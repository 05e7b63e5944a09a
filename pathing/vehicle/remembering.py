"""Makes a memory of a finished trip: from its GPS, or by retracing it between two ends that are sure."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..base import RIGHT_M, Floats, ground_length_m, haversine_m
from ..base.values import Endpoint
from ..habits.memory import Memory
from ..habits.places import WITNESSED, Ending, credibility_at
from ..habits.true_path import MAX_FIX_GAP_STEPS, place_steps
from ..logs import Log
from ..roads import RoadMap
from ..roads.layout import CELL_M
from ..sensors.odometer import steps_of
from ..weights.file import Weights
from .journal import Revised, without_learnt_places
from .retrace import retrace

# A route that is driven daily fails the same way daily, so a rare mistake would soon be learnt.
# These are the least confidences of its end, its start and each step. A step's does not allow for the end being known:
# on recorded drives that end right, 99 in 100 steps with this confidence are right too.
SURE_CONFIDENCE, SURE_START_CONFIDENCE, SURE_STEP_CONFIDENCE = 0.95, 0.9, 0.7
NO_STEPS = np.empty((0, 4))
# A trip with GPS needs this share of its way known, and its end.
LEAST_KNOWN_SHARE = 0.5
# Loggers stamp a fix when it arrives, which can be seconds after it was taken.
DELAYS_S = np.arange(-1, 4.1, 0.25)
# The scale is taken from straight stretches of so many steps.
STRETCH_STEPS, STRAIGHTNESS, LEAST_STRETCHES = 40, 0.99, 20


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


def _speed_scale(places: Floats) -> float | None:
    if len(places) <= STRETCH_STEPS:
        return None
    path_m = np.convolve(ground_length_m(*places.T), np.ones(STRETCH_STEPS), "valid")
    ends = np.stack([places[:-STRETCH_STEPS], places[STRETCH_STEPS:]])
    chord_m = ground_length_m(ends[..., 0], ends[..., 1])[0]
    straight_m = chord_m[chord_m >= STRAIGHTNESS * path_m]
    if len(straight_m) < LEAST_STRETCHES:
        return None
    return float(np.median(straight_m) / (STRETCH_STEPS * CELL_M))


def began_s(log: Log) -> float | None:
    return log.began.timestamp() + log.samples[0].time_s if log.began else None


def _with_speeds(places: Floats, steps: Floats) -> Floats:
    """Returns a memory's steps, as precise as they are stored, so that it teaches the same after loading."""
    return np.hstack([places, steps[:, :2]]).astype("f4").astype(float)


def remember_by_gps(log: Log) -> Memory | None:
    """Returns a memory made from the trip's fixes, or None if GPS saw too little of it."""
    if len(log.fixes) < 2 or not len(steps := steps_of(log.samples)):
        return None
    places = _by_gps(log, steps[:, -1])
    is_known = ~np.isnan(places[:, 0])
    if is_known.mean() < LEAST_KNOWN_SHARE or not is_known[-MAX_FIX_GAP_STEPS:].any():
        return None
    first, last = ((fix.lat, fix.lon) for fix in (log.fixes[0], log.fixes[-1]))
    return Memory(first, last, 1.0, _with_speeds(places, steps), _speed_scale(places), began_s(log))


def _retraced_steps(log: Log, legs: Sequence[Revised], roads: RoadMap, weights: Weights | None) -> Floats:
    steps = steps_of(log.samples)
    rows = [
        (each.time_s, each.lat, each.lon, leg.has_arrived and each.confidence >= SURE_STEP_CONFIDENCE)
        for leg in retrace(roads, weights, log.samples, legs)
        for each in leg.estimates
    ]
    if not (rows and len(steps)):
        return NO_STEPS
    time_s, *columns = np.array(rows).T
    lat, lon, sure = (np.interp(steps[:, -1], time_s, column, 0, 0) for column in columns)
    places = np.where(sure[:, None] == 1, np.column_stack([lat, lon]), np.nan)
    return _with_speeds(places, steps) if sure.mean() >= LEAST_KNOWN_SHARE else NO_STEPS


def _grade(confidence: float) -> tuple[int, bool, bool]:
    """Returns a coarse grade of a confidence. A change within one grade is not worth a new memory."""
    return round(10 * confidence), confidence >= SURE_CONFIDENCE, confidence >= WITNESSED


def _has_same_ends(one: Memory, other: Memory) -> bool:
    return bool(np.max([haversine_m(*one.start, *other.start), haversine_m(*one.end, *other.end)]) <= RIGHT_M)


def _holds_on_other_days(point: Endpoint, others: Sequence[Ending]) -> bool:
    """Returns whether a place is credible over all visits. Else one lucky day would teach a route that confirms it."""
    endings = [*others, Ending(point.lat, point.lon, point.confidence)]
    return credibility_at(endings, point.lat, point.lon) >= SURE_START_CONFIDENCE


def remember(
    name: str,
    log: Log,
    legs: Sequence[Revised],
    roads: RoadMap,
    weights: Weights | None,
    memories: Mapping[str, Memory],
    by_gps: Memory | None,
) -> Memory:
    """Returns the memory of a trip. That is the one already in `memories`, if nothing has changed since."""
    earlier = memories.get(name)
    if earlier and abs((earlier.began_s or 0) - (began_s(log) or 0)) > 1:  # its clock has been put right
        earlier = replace(earlier, began_s=began_s(log))
    if by_gps:
        return earlier or by_gps
    end = without_learnt_places(legs[-1].end).endpoint()
    first = legs[0].start
    start = without_learnt_places(first).endpoint() if first.components else replace(end, confidence=0)
    memory = Memory((start.lat, start.lon), (end.lat, end.lon), end.confidence, NO_STEPS, None, began_s(log))
    others = [Ending(*each.end, each.confidence) for key, each in memories.items() if key != name]
    is_sure = (
        end.confidence >= SURE_CONFIDENCE
        and start.confidence >= SURE_START_CONFIDENCE
        and all(_holds_on_other_days(each, others) for each in (start, end))
    )
    if earlier and _has_same_ends(earlier, memory):
        if _grade(earlier.confidence) == _grade(end.confidence) and (is_sure or not len(earlier.steps)):
            return earlier
        if is_sure and len(earlier.steps):
            return replace(earlier, confidence=end.confidence)
    steps = _retraced_steps(log, legs, roads, weights) if is_sure else NO_STEPS
    return replace(memory, steps=steps, speed_scale=_speed_scale(steps[:, :2]))
