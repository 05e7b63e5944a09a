"""Turns the frontier's own opinion into a radius and a confidence that held on drives it had not seen.

A logistic model gives the chance that the car is within each of a ladder of distances, and the radius
is where that reaches nine in ten. The confidence has a model of its own, fitted to its one rung.
"""

from dataclasses import dataclass

import numpy as np

from ..geo import Floats

LADDER_M = np.array([15.0, 25, 40, 63, 100, 160, 250, 400, 630, 1000, 1600, 2500, 4000, 6300, 10_000, 16_000])
# The confidence is the chance of being within this distance.
RIGHT_M = 250.0
CONFIDENCE_RUNG, CLOSE_RUNG = LADDER_M.searchsorted([RIGHT_M, 63]).tolist()
RADIUS_CHANCE = 0.9
RECENT_STEPS, TRIP_STEPS = 60, 400
# After 3 km at motorway speed, estimates that looked sure were right only half of the time.
MOTORWAY_KMH, MOTORWAY_STEPS, MOST_AFTER_MOTORWAY = 85.0, 375, 0.85


@dataclass(slots=True)
class History:
    """Running means of what speaks for or against the frontier as a whole."""

    recent_fit: float = 0.0
    trip_fit: float = 0.0
    pace_kmh: float = 0.0
    peak_off_map: float = 0.0
    motorway_steps: int = 0

    @property
    def most_confidence(self) -> float:
        return MOST_AFTER_MOTORWAY if self.motorway_steps > MOTORWAY_STEPS else 1.0

    def note_step(self, fit: float, off_map_share: float, speed_kmh: float) -> None:
        self.recent_fit += (fit - self.recent_fit) / RECENT_STEPS
        self.trip_fit += (fit - self.trip_fit) / TRIP_STEPS
        self.motorway_steps += speed_kmh > MOTORWAY_KMH
        self.pace_kmh += (speed_kmh - self.pace_kmh) / TRIP_STEPS
        self.peak_off_map = max(off_map_share, self.peak_off_map * (1 - 1 / TRIP_STEPS))


def _logit(chance: Floats | float, margin: float) -> Floats:
    return np.asarray(np.log((chance + margin) / (1 + margin - chance)))


def calibration_terms(
    within: Floats, off_map_share: float, detour_share: float, reach_m: float, history: History
) -> Floats:
    """A row for each rung, given the frontier's weight within that distance of the estimate."""
    rung = LADDER_M / (LADDER_M + reach_m)
    terms = np.empty((len(LADDER_M), CALIBRATION_TERMS))
    terms[:, 0], terms[:, 1] = _logit(within, 0.02), _logit(within, 0.0005)
    terms[:, 2], terms[:, 3], terms[:, 4] = rung, np.log(rung), 25 / LADDER_M
    terms[:, 5] = terms[:, 0] * terms[:, 3]
    terms[:, CONSTANT_TERM:] = (
        1,
        np.sqrt(off_map_share),
        detour_share,
        np.tanh(history.recent_fit * 10),
        np.tanh(history.trip_fit * 10),
        max(history.pace_kmh - 50, 0) / 50,
        _logit(min(off_map_share, 0.5), 1e-4) / 5,
        np.sqrt(history.peak_off_map),
        _logit(within[CLOSE_RUNG], 0.0005),
    )
    return terms


CALIBRATION_TERMS = 15
CONSTANT_TERM = 6
# A row for the radius and one for the confidence. These take the frontier at its word.
UNCALIBRATED = np.eye(CALIBRATION_TERMS)[[1, 1]]


def radius_and_confidence(terms: Floats, calibration: Floats, reach_m: float) -> tuple[float, float]:
    log_odds = np.maximum.accumulate(terms @ calibration[0])
    # Car and estimate are both within reach of the start, which bounds the distance between them.
    limit_m = 2 * reach_m + LADDER_M[0]
    log_radius = np.interp(_logit(RADIUS_CHANCE, 0), log_odds, np.log(LADDER_M), right=np.log(limit_m))
    return float(min(np.exp(log_radius), limit_m)), float(
        0.5 + 0.5 * np.tanh(terms[CONFIDENCE_RUNG] @ calibration[1] / 2)
    )
