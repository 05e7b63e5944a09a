"""Turns the frontier's own opinion into a radius and a confidence that held on drives it had not seen.

One logistic model gives the chance that the car is within each of a ladder of distances, so the
radius and the confidence cannot contradict each other.
"""

from typing import NamedTuple

import numpy as np

from ..geo import Floats

LADDER_M = np.array([15.0, 25, 40, 63, 100, 160, 250, 400, 630, 1000, 1600, 2500, 4000, 6300, 10_000, 16_000])
CONFIDENCE_RUNG = int(np.flatnonzero(LADDER_M == 250)[0])
RADIUS_CHANCE = 0.9


class Doubts(NamedTuple):
    """What else speaks against the frontier. `reach_m` is how far from the start the car can be."""

    off_map_share: float
    errand_share: float
    recent_fit: float
    trip_fit: float
    pace_kmh: float
    reach_m: float


def _logit(chance: Floats | float, margin: float) -> Floats:
    return np.asarray(np.log((chance + margin) / (1 + margin - chance)))


def calibration_terms(within: Floats, doubts: Doubts) -> Floats:
    """A row for each rung, given the frontier's weight within that distance of the estimate."""
    rung = LADDER_M / (LADDER_M + doubts.reach_m)
    terms = np.empty((len(LADDER_M), CALIBRATION_TERMS))
    terms[:, 0], terms[:, 1] = _logit(within, 0.02), _logit(within, 0.0005)
    terms[:, 2], terms[:, 3], terms[:, 4] = rung, np.log(rung), 25 / LADDER_M
    terms[:, 5:] = (
        1,
        np.sqrt(doubts.off_map_share),
        doubts.errand_share,
        np.tanh(doubts.recent_fit * 10),
        np.tanh(doubts.trip_fit * 10),
        max(doubts.pace_kmh - 50, 0) / 50,
    )
    return terms


CALIBRATION_TERMS = 11
# Takes the frontier at its word.
UNCALIBRATED = np.eye(CALIBRATION_TERMS)[1]


def radius_and_confidence(terms: Floats, calibration: Floats, reach_m: float) -> tuple[float, float]:
    log_odds = np.maximum.accumulate(terms @ calibration)
    # Car and estimate are both within reach of the start, which bounds the distance between them.
    limit_m = 2 * reach_m + LADDER_M[0]
    log_radius = np.interp(_logit(RADIUS_CHANCE, 0), log_odds, np.log(LADDER_M), right=np.log(limit_m))
    return float(min(np.exp(log_radius), limit_m)), float(0.5 + 0.5 * np.tanh(log_odds[CONFIDENCE_RUNG] / 2))
