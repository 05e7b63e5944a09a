"""The calibrated chance that the car is elsewhere, so that no path is following it.

The filter's own odds trust the model too much: a wrong start, or the best of a whole map, often fits for a while.
A logistic model corrects them. benchmarks/fit_chains.py fits it on chained trips, wrong starts and searches.
"""

import math

import numpy as np

from ..base import Floats
from ..filter.trip_filter import TripFilter
from ..model.states import FOUND, origins_of

# The correction sets in over so many steps, since the odds are right while there is no evidence.
ONSET_STEPS = 40
MOST_LOG_ODDS = 7.0
# By speed alone, and with a gyroscope. The first row corrects the doubt, and the second the confidence besides.
FACTORS = np.array(
    [
        [-0.42, -0.45, -0.15, -0.12, -1.99, -0.6, -0.42, -0.73, -0.24, 0.08, -1.63],
        [0.43, 0.09, 0.19, 0.12, -0.96, -0.34, -0.02, 0.11, -0.13, -0.37, -0.06],
    ]
)
YAW_FACTORS = np.array(
    [
        [-0.65, -0.84, 0.09, -0.62, 0.74, 0.64, 0.48, 0.28, -0.2, -0.86, -0.47],
        [-0.46, 0.44, -0.54, 0.45, -0.49, -0.55, -0.56, 0.13, -0.01, 0.61, 0.34],
    ]
)


def _bounded(log_odds: float) -> float:
    return min(max(log_odds, -MOST_LOG_ODDS), MOST_LOG_ODDS)


def doubt_terms(belief: TripFilter, best: int, confidence: float) -> Floats:
    """The filter's log odds, and then what corrects them. `confidence` is the best head's, if it is not elsewhere."""
    elsewhere, now = belief.elsewhere, belief.diagnostics
    origin = int(origins_of(belief.frontier.states[best : best + 1])[0])
    prior = sum(each.probability for each in belief.start.components if each.origin == origin)
    steps = max(belief.history.steps - elsewhere.since_step, 0)
    terms = [
        1,
        _bounded(elsewhere.log_odds) / 3,
        origin == FOUND,
        elsewhere.grid is not None,
        0 if origin == FOUND else math.log(max(1 - prior, 0) + 0.02) / 2,
        math.tanh(now.total_fit / 15),
        math.tanh(now.trip_fit * 20),
        math.tanh(now.recent_fit * 10),
        2 * confidence - 1,
        math.log1p(min(steps, 1500) / 200),
        belief.familiar_steps / max(belief.seen_steps, 1),
    ]
    return np.append(elsewhere.log_odds, -math.expm1(-steps / ONSET_STEPS) * np.array(terms))


def factors_for(yaw_share: float) -> Floats:
    return np.asarray(FACTORS + yaw_share * (YAW_FACTORS - FACTORS))


def doubt_of(terms: Floats, factors: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-terms[..., 0].clip(max=MOST_LOG_ODDS) - terms[..., 1:] @ factors[0])))


def corrected(confidence: Floats | float, terms: Floats, factors: Floats) -> Floats:
    """The confidence if the car is not elsewhere. Its own calibration knows nothing of places and earlier trips."""
    odds = np.exp(terms[..., 1:] @ factors[1])
    return np.asarray(odds * confidence / (1 + (odds - 1) * confidence))
