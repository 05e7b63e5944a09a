"""Fits the radius and the confidence on drives that the evidence was not fitted on."""

from collections.abc import Iterable

import numpy as np

from ..engine.calibration import LADDER_M, UNCALIBRATED
from ..engine.tracker import Tracker, calibration_terms_of
from ..engine.weights import Weights
from ..geo import Floats, haversine_m
from .matching import Drive

# The part of a measured error that is the GPS receiver's own.
GPS_ERROR_M = 8.0
# Holds the calibration near the frontier's own word when there are few drives.
RIDGE = 0.3
NEWTON_STEPS = 25


def observe(drive: Drive, weights: Weights) -> tuple[Floats, Floats, Floats]:
    """At each fix: the calibration's terms, the true error, and the share of the drive that it stands for."""
    tracker = Tracker(drive.roads, drive.start, weights=weights)
    fixes = iter(drive.fixes)
    fix = next(fixes, None)
    terms, rows = [], []
    for sample in drive.samples:
        estimate = tracker.update(sample)
        while fix is not None and fix.time_s <= sample.time_s:
            terms.append(calibration_terms_of(tracker))
            rows.append((estimate.lat, estimate.lon, fix.lat, fix.lon, estimate.distance_m))
            fix = next(fixes, None)
    *places, distance_m = np.array(rows).T
    driven_m = np.diff(distance_m, prepend=0)
    return np.array(terms), haversine_m(*places), driven_m / max(driven_m.sum(), 1)


def fit_calibration(observations: Iterable[tuple[Floats, Floats, Floats]]) -> Floats:
    """Logistic regression of "the car is within this rung" on the terms."""
    terms, error_m, share = map(np.concatenate, zip(*observations, strict=True))
    is_within = (error_m[:, None] - GPS_ERROR_M <= LADDER_M).ravel()
    terms, share = terms.reshape(len(is_within), -1), share.repeat(len(LADDER_M))
    calibration = np.zeros(len(UNCALIBRATED))
    for _ in range(NEWTON_STEPS):
        chance = 0.5 + 0.5 * np.tanh(terms @ calibration / 2)
        slope = terms.T @ (share * (chance - is_within)) + RIDGE * (calibration - UNCALIBRATED)
        curvature = (terms.T * (share * chance * (1 - chance))) @ terms + RIDGE * np.eye(len(calibration))
        calibration -= np.linalg.solve(curvature, slope)
    return calibration
