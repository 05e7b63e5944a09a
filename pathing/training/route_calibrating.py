"""Fits how far known routes are believed, on cars that repeat them in towns that the network has not seen."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..base import RIGHT_M, STANDING_KMH, Floats, haversine_m
from ..base.errors import StartError
from ..base.values import Start
from ..confidence.calibration import RouteCalibration
from ..confidence.inputs import Motion, RouteEvidence
from ..estimate.recognition import Recognition, recognition
from ..habits.passes import Pass, readings_of
from ..logs.log import Log
from ..model.route_model import BIN_STEPS, binned
from ..roads.fastest import FastestWays
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap
from ..sensors.odometer import steps_of
from ..vehicle.observations import TripEnd, UnfollowedTrip
from ..vehicle.vehicle import Vehicle
from ..vehicle.ways import way_between
from ..weights.file import Weights
from .route_matching import Judged, judged

# The cars take turns to have the ends of so many trips given, as corrections would. Of the later trips, this share
# has a known start.
CORRECTED_TRIPS, KNOWN_START_SHARE = (8, 4), 0.5
# A moving car gives a row this often. A stop counts for this share of a trip.
ROW_EVERY_M, STOP_WEIGHT = 100.0, 0.5
# One in so many trips is also retraced between its true ends.
WAY_EVERY = 2
# This holds each fit near zero. It counts as so many trips.
RIDGE = 0.5


class ObservedRoutes(NamedTuple):
    """Each row begins with its weight in the fit, and whether the position was right. The terms of a way follow.

    In `recognitions`, they are followed by whether the map's position was right, and by a `RouteEvidence`.
    """

    recognitions: list[Floats]
    ways: list[Floats]
    lengths_m: list[tuple[float, float]]
    matches: list[Judged]


def _way_rows(roads: RoadMap, weights: Weights, log: Log) -> Floats:
    steps = steps_of(log.samples)
    own = Pass(0, 0, readings_of(log.samples), bins := binned(steps), np.empty(0))
    way, terms = way_between(
        roads, weights, own, *((each.lat, each.lon, 1) for each in (log.fixes[0], log.fixes[-1]))
    )
    fix_s, *axes = np.array([astuple(each) for each in log.fixes]).T
    truth = (np.interp(steps[BIN_STEPS - 1 :: BIN_STEPS, -1], fix_s, axis) for axis in axes)
    return np.column_stack([np.full(len(bins), 1 / len(bins)), haversine_m(*way.T, *truth) <= RIGHT_M, terms])


def _row(known: Recognition | None, lat: float, lon: float, truth: Floats, weight: float) -> list[Floats]:
    if not known:
        return []
    is_right = (
        haversine_m(truth[0], truth[1], np.array([known.point.lat, lat]), np.array([known.point.lon, lon]))
        <= RIGHT_M
    )
    return [np.hstack([weight, is_right, *known.evidence])]


def _recognition_rows(vehicle: Vehicle, log: Log) -> list[Floats]:
    """Returns rows for the distance driven, which weigh 1 together, and one for each stop and for the ending."""
    fix_s, *axes = np.array([astuple(each) for each in log.fixes]).T
    truths = np.column_stack([np.interp([each.time_s for each in log.samples], fix_s, axis) for axis in axes])
    rows, length_m, last_m = list[Floats](), CELL_M * len(steps_of(log.samples)), 0.0
    for sample, after, truth in zip(log.samples, [*log.samples[1:], None], truths, strict=True):
        driven_m, trip = vehicle.update(sample).distance_m, vehicle.state.trip
        assert trip
        readout = trip.tracker.readout
        lat, lon = readout.best.way.at(0)[:2]
        if (sample.speed_kmh or 0) >= STANDING_KMH:
            if driven_m >= last_m + ROW_EVERY_M:
                rows += _row(readout.recognition, lat, lon, truth, (driven_m - last_m) / length_m)
                last_m = driven_m
        elif not after or (after.speed_kmh or 0) >= STANDING_KMH:
            rows += _row(readout.recognition, lat, lon, truth, STOP_WEIGHT)
        if not after:
            parked = recognition(readout.belief, readout.points, lat, lon, readout.confidence, Motion.PARKED)
            rows += _row(parked, lat, lon, truth, 1)
    return rows


def observe_routes(
    shared: tuple[Weights, Sequence[RoadMap]], job: tuple[int, Sequence[Log]]
) -> ObservedRoutes:
    """Follows one car's trips on one of the maps. They need not begin where the one before ended."""
    (weights, maps), (index, logs) = shared, job
    # The town with most cars must not decide for all.
    roads, share = maps[index], maps.count(maps[index]) ** -0.5
    observed, random = ObservedRoutes([], [], [], judged(logs, weights, share)), np.random.default_rng(index)
    vehicle = Vehicle(roads, weights=weights)
    for number, log in enumerate(logs):
        start, end, is_corrected = (
            log.start(),
            Start(log.fixes[-1].lat, log.fixes[-1].lon),
            number < CORRECTED_TRIPS[index % len(CORRECTED_TRIPS)],
        )
        with suppress(StartError):  # it lies beyond the map
            [fastest_m] = FastestWays(roads, start.lat, start.lon).lengths_m([(end.lat, end.lon)])
            if fastest_m < math.inf:
                observed.lengths_m.append((CELL_M * len(steps_of(log.samples)), fastest_m))
            if number % WAY_EVERY == 0:
                observed.ways.append(_way_rows(roads, weights, log))
            if is_corrected or random.random() < KNOWN_START_SHARE:
                vehicle.set_position(start)
            elif not vehicle.state.belief.chance_near(start.lat, start.lon):
                vehicle.take(UnfollowedTrip())
            observed.recognitions.extend(_recognition_rows(vehicle, log))
            vehicle.take(TripEnd(at=end if is_corrected else None))
    for rows in (*observed.recognitions, *observed.ways):
        rows[..., 0] *= share
    return observed


def _log_loss(weights: Floats, is_right: Floats, chances: Floats) -> Any:
    return -weights @ np.log(np.where(is_right, chances, 1 - chances) + 1e-4)


def _least(loss: Callable[[Floats], Any], count: int) -> Floats:
    return np.asarray(
        minimize(lambda tried: loss(tried) + RIDGE * tried @ tried, np.zeros(count), method="L-BFGS-B").x
    )


def _with_recognition(rows: Floats, old: RouteCalibration) -> RouteCalibration:
    """Each row counts a second time as if the map were lost, since that is common in the towns that need routes."""
    lost = rows.copy()
    lost[:, 2], lost[:, -2:] = 0, (0, 1)
    rows, size = np.concatenate([rows, lost]), old.gains.size
    new, passes, motion, start_chance, confidence, is_apart = rows[:, -6:].T
    total, near, placed = np.hsplit(rows[:, 3:-6], 3)
    evidence = RouteEvidence(
        total, near, placed, new, passes, motion.astype(int), start_chance, confidence, is_apart > 0
    )

    def calibration(tried: Floats) -> RouteCalibration:
        return old._replace(gains=tried[:size].reshape(old.gains.shape), recognition=tried[size:])

    def loss(tried: Floats) -> Any:
        by_route, by_map = calibration(tried).chances(evidence)
        return _log_loss(rows[:, 0], rows[:, 1], by_route) + _log_loss(
            rows[:, 0] * is_apart, rows[:, 2], by_map
        )

    return calibration(_least(loss, size + len(old.recognition)))


def _fitted_match(rows: Sequence[Judged], old: RouteCalibration) -> Floats:
    def loss(tried: Floats) -> Any:
        fitted, total = old._replace(match=tried), 0.0
        for _, terms, is_same, weight in rows:
            chances = fitted.match_chances(terms)
            total -= weight * math.log((chances @ is_same if is_same.any() else 1 - chances.sum()) + 1e-4)
        return total

    return _least(loss, len(old.match))


def _fitted_length(observed: Sequence[ObservedRoutes], old: RouteCalibration) -> Floats:
    # One route that is driven daily must not decide the spread, so each car counts the same.
    rows = [(*pair, 1 / len(each.lengths_m)) for each in observed for pair in each.lengths_m]
    driven_m, fastest_m, shares = np.array(rows).T

    def numbers(tried: Floats) -> Floats:
        return np.append(tried[0], np.exp(tried[1:]))

    def loss(tried: Floats) -> Any:
        return -shares @ np.log(old._replace(length=numbers(tried)).length_odds(driven_m, fastest_m) + 1e-3)

    return numbers(minimize(loss, [0, -3, -2], method="L-BFGS-B", bounds=[(-0.5, 0.5), (-4, 0), (-4, 0)]).x)


def fit_route_calibration(observed: Sequence[ObservedRoutes], old: RouteCalibration) -> RouteCalibration:
    rows = [row for each in observed for row in each.recognitions]
    ways = np.concatenate([own for each in observed for own in each.ways])
    way = _least(
        lambda tried: _log_loss(ways[:, 0], ways[:, 1], old._replace(way=tried).way_chances(ways[:, 2:])),
        len(old.way),
    )
    fitted = _with_recognition(np.array(rows), old) if rows else old
    match = _fitted_match([row for each in observed for row in each.matches], old)
    return fitted._replace(match=match, way=way, length=_fitted_length(observed, old))
