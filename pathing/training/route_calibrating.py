"""Fits how far known routes are believed, on cars that repeat them in towns that the network has not seen."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..base import RIGHT_M, Floats, ground_length_m, haversine_m
from ..base.errors import StartError
from ..base.values import Start
from ..confidence.calibration import RouteCalibration
from ..confidence.inputs import ROUTE_TERM_COUNT, WAY_TERM_COUNT
from ..habits.passes import Pass, readings_of
from ..logs.log import Log
from ..model.route_model import BIN_STEPS, binned
from ..reports.scoring import error_at_fixes, score_drive
from ..roads.fastest import FastestWays
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap
from ..sensors.odometer import steps_of
from ..vehicle.observations import TripEnd, UnfollowedTrip
from ..vehicle.placing import way_between
from ..vehicle.vehicle import Vehicle
from ..weights.file import Weights

# The ends of so many trips are given, as corrections would. Of the later trips, this share has a known start.
CORRECTED_TRIPS, KNOWN_START_SHARE = 8, 0.65
# One in so many trips is also retraced between its true ends.
WAY_EVERY = 2
# This holds each fit near zero. It counts as so many trips.
RIDGE = 0.3


class ObservedRoutes(NamedTuple):
    """Each row has its share of a trip and whether the position was right, and then the terms of a calibration.

    In `recognitions`, the share of the placed weight that is near the position comes before the terms.
    """

    recognitions: list[Floats]
    ways: list[Floats]
    log_detours: list[float]


def _way_rows(roads: RoadMap, weights: Weights, log: Log) -> Floats:
    steps = steps_of(log.samples)
    own = Pass(0, 0, readings_of(log.samples), bins := binned(steps), np.empty(0))
    way, terms = way_between(
        roads, weights, own, *((each.lat, each.lon, 1) for each in (log.fixes[0], log.fixes[-1]))
    )
    fix_s, *axes = np.array([astuple(each) for each in log.fixes]).T
    truth = (np.interp(steps[BIN_STEPS - 1 :: BIN_STEPS, -1], fix_s, axis) for axis in axes)
    return np.column_stack([np.full(len(bins), 1 / len(bins)), haversine_m(*way.T, *truth) <= RIGHT_M, terms])


def _recognition_rows(vehicle: Vehicle, log: Log) -> Floats:
    estimates, given = [], np.full((len(log.samples), 5 + ROUTE_TERM_COUNT), np.nan)
    for row, sample in zip(given, log.samples, strict=True):
        estimates.append(vehicle.update(sample))
        if (trip := vehicle.state.trip) and (known := trip.tracker.readout.recognition):
            row[:] = (
                known.state.lat,
                known.state.lon,
                known.state.placed_near / known.state.placed,
                *known.terms,
            )
    given, truth = (
        given[error_at_fixes(estimates, log.fixes)[0]],
        np.array([astuple(each) for each in log.fixes]),
    )
    is_right = haversine_m(*given[:, :2].T, *truth[:, 1:].T) <= RIGHT_M
    rows = np.column_stack([score_drive(estimates, log.fixes).share, is_right, given[:, 2:]])
    return np.asarray(rows[~np.isnan(given[:, 0])])


def observe_routes(
    shared: tuple[Weights, Sequence[RoadMap]], job: tuple[int, Sequence[Log]]
) -> ObservedRoutes:
    """Follows one car's trips on one of the maps. They need not begin where the one before ended."""
    (weights, maps), (index, logs) = shared, job
    roads, observed, random = maps[index], ObservedRoutes([], [], []), np.random.default_rng(index)
    vehicle = Vehicle(roads, weights=weights)
    for number, log in enumerate(logs):
        start, end, is_corrected = (
            log.start(),
            Start(log.fixes[-1].lat, log.fixes[-1].lon),
            number < CORRECTED_TRIPS,
        )
        with suppress(StartError):  # it lies beyond the map
            if (line := FastestWays(roads, start.lat, start.lon).to(end.lat, end.lon)) is not None:
                observed.log_detours.append(
                    math.log(len(steps_of(log.samples)) * CELL_M / (ground_length_m(*line.T).sum() + 1))
                )
            if number % WAY_EVERY == 0:
                observed.ways.append(_way_rows(roads, weights, log))
            if is_corrected or random.random() < KNOWN_START_SHARE:
                vehicle.set_position(start)
            elif not vehicle.state.belief.chance_near(start.lat, start.lon):
                vehicle.take(UnfollowedTrip())
            observed.recognitions.append(_recognition_rows(vehicle, log))
            vehicle.take(TripEnd(at=end if is_corrected else None))
    return observed


def _logistic(rows: Floats, chances_of: Callable[[Floats], Floats], count: int) -> Floats:
    def loss(factors: Floats) -> Any:
        chances = chances_of(factors)
        return (
            -rows[:, 0] @ np.log(np.where(rows[:, 1], chances, 1 - chances) + 1e-4)
            + RIDGE * factors @ factors
        )

    return np.asarray(minimize(loss, np.zeros(count), method="L-BFGS-B").x)


def fit_route_calibration(observed: Sequence[ObservedRoutes], old: RouteCalibration) -> RouteCalibration:
    rows = np.concatenate(
        [np.empty((0, 5 + ROUTE_TERM_COUNT)), *(rows for each in observed for rows in each.recognitions)]
    )
    ways = np.concatenate([rows for each in observed for rows in each.ways])
    # One route that is driven daily must not decide the spread, so each car counts the same.
    detours, shares = np.array(
        [(log, 1 / len(each.log_detours)) for each in observed for log in each.log_detours]
    ).T

    def length_loss(tried: Floats) -> Any:
        odds = old._replace(length=np.append(tried[0], np.exp(tried[1:]))).length_odds(
            np.exp(detours) * 1e4, np.array(1e4)
        )
        return -shares @ np.log(odds + 1e-3)

    length = minimize(length_loss, [0, -3, -2], method="L-BFGS-B", bounds=[(-0.5, 0.5), (-4, 0), (-4, 0)]).x
    return RouteCalibration(
        _logistic(
            rows,
            lambda tried: rows[:, 2] * old._replace(recognition=tried).chance(rows[:, 3:]),
            ROUTE_TERM_COUNT,
        ),
        _logistic(ways, lambda tried: old._replace(way=tried).way_chances(ways[:, 2:]), WAY_TERM_COUNT),
        np.append(length[0], np.exp(length[1:])),
    )
