"""Fits the radius and the confidence on drives that the evidence was not fitted on."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from ..estimate.calibration import CONFIDENCE_RUNG, CONSTANT_TERM, LADDER_M, RADIUS_CHANCE, UNCALIBRATED
from ..geo import Bools, Floats, haversine_m
from ..model.weights import Weights
from ..tracker import Tracker, filter_of
from .examples import Drive

# The part of a measured error that is the GPS receiver's own.
GPS_ERROR_M = 8.0
# Holds the calibration near the frontier's own word when there are few drives.
RIDGE = 0.3
NEWTON_STEPS = 25
# At 0 every drive counts the same and at 1 every group, so that easy drives cannot outvote hard ones.
RADIUS_EVENING, CONFIDENCE_EVENING = 1.0, 0.5

Observed = tuple[Floats, Floats, Floats]


def observe(drive: Drive, weights: Weights) -> Observed:
    """At each fix: the calibration's terms, the true error, and the share of the drive that it stands for."""
    tracker = Tracker(drive.roads, drive.start, weights=weights)
    fixes = iter(drive.fixes)
    fix = next(fixes, None)
    terms, rows = [], []
    for sample in drive.samples:
        estimate = tracker.update(sample)
        while fix is not None and fix.time_s <= sample.time_s:
            terms.append(filter_of(tracker).reading.terms)
            rows.append((estimate.lat, estimate.lon, fix.lat, fix.lon, estimate.distance_m))
            fix = next(fixes, None)
    *places, distance_m = np.array(rows).T
    driven_m = np.diff(distance_m, prepend=0)
    return np.array(terms), haversine_m(*places), driven_m / max(driven_m.sum(), 1)


def _logistic(terms: Floats, outcome: Bools, share: Floats) -> Floats:
    factors = np.zeros(terms.shape[1])
    for _ in range(NEWTON_STEPS):
        chance = 0.5 + 0.5 * np.tanh(terms @ factors / 2)
        slope = terms.T @ (share * (chance - outcome)) + RIDGE * (factors - UNCALIBRATED[0])
        curvature = (terms.T * (share * chance * (1 - chance))) @ terms + RIDGE * np.eye(len(factors))
        factors -= np.linalg.solve(curvature, slope)
    return factors


def fit_calibration(groups: Sequence[Sequence[Observed]]) -> Floats:
    """One row of factors for the radius and one for the confidence, from groups of drives."""
    terms, error_m, share = map(np.concatenate, zip(*chain(*groups), strict=True))

    def evened(by: float) -> Floats:
        shares = np.concatenate([each[2] / len(group) ** by for group in groups for each in group])
        return np.asarray(shares * share.sum() / shares.sum())

    even_share = evened(RADIUS_EVENING)
    is_within = error_m[:, None] - GPS_ERROR_M <= LADDER_M
    confidence = _logistic(
        terms[:, CONFIDENCE_RUNG], is_within[:, CONFIDENCE_RUNG], evened(CONFIDENCE_EVENING)
    )
    radius = _logistic(terms.reshape(is_within.size, -1), is_within.ravel(), even_share.repeat(len(LADDER_M)))

    # The model is only roughly right in its tail, so shift it until the radius holds as often as it should.
    log_odds = np.maximum.accumulate(terms @ radius, axis=1)
    needed = [
        np.interp(error - GPS_ERROR_M, LADDER_M, row, left=0)
        for error, row in zip(error_m, log_odds, strict=True)
    ]
    level = np.quantile(needed, RADIUS_CHANCE, weights=even_share, method="inverted_cdf")
    radius[CONSTANT_TERM] += np.log(RADIUS_CHANCE / (1 - RADIUS_CHANCE)) - max(level, 0)
    return np.array([radius, confidence])
