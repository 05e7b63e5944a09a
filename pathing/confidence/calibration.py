"""Every calibration: the fitted models that turn the filter's own weights into chances that held on real drives.

Their numbers come from the weights file. The functions that take `xp` run on numpy, and on jax.numpy for fitting.
"""

import math
from types import ModuleType
from typing import Any, Literal, NamedTuple

import numpy as np

from ..base import Floats
from ..base.layers import Layer, run_layers
from .assumed import ANY_LENGTH_DENSITY
from .distribution import ErrorDistribution
from .inputs import MOST_LOG_ODDS

# This keeps the frontier's own weights from ever being quite certain.
MARGIN = 0.002


def chances_within(layers: Any, raw: Any, terms: Any, xp: ModuleType = np) -> Any:
    """Corrects `raw`, the frontier's weight within each distance of the ladder.

    Weights that sum to one make the least bad path look certain. So for each rung, a network corrects the chance that
    the car is within it if it is not within the one before. The result rises from rung to rung, whatever the layers.
    """
    at_rung = xp.concatenate([raw[..., :1], raw[..., 1:] - raw[..., :-1]], axis=-1)
    own_log_odds = xp.log((xp.maximum(at_rung, 0) + MARGIN) / (1 + MARGIN - raw))
    inputs = xp.concatenate([xp.log((raw + MARGIN) / (1 + MARGIN - raw)) / 3, terms], axis=-1)
    log_odds = 0.7 * own_log_odds + run_layers(layers, inputs, xp)
    return 1 - xp.exp(-xp.cumsum(xp.logaddexp(0, log_odds), axis=-1))


def start_log_odds(factors: Any, total_fit: Any, steps: Any, xp: ModuleType = np) -> Any:
    """Returns how much a drive's fit to the map speaks for its start. Some false starts fit, so there is a bound."""
    gain, level, bound = factors
    return bound * xp.tanh((gain * total_fit - level * steps / 100) / bound)


def confidence_and_doubt(factors: Floats, confidence: Floats | float, terms: Floats) -> tuple[Floats, Floats]:
    """Returns the confidence if the car is not elsewhere, and the chance that it is.

    The filter's own odds trust the model too much, since a wrong start often fits for a while. The first row of
    factors corrects them. The second corrects the confidence, which so far knows nothing of places and earlier trips.
    """
    odds = np.exp(terms[..., 1:] @ factors[1])
    doubt = 1 / (1 + np.exp(-terms[..., 0].clip(max=MOST_LOG_ODDS) - terms[..., 1:] @ factors[0]))
    return odds * confidence / (1 + (odds - 1) * confidence), doubt


class PathCalibration(NamedTuple):
    """Two networks for `chances_within`, and the factors of `confidence_and_doubt`."""

    live: tuple[Layer, ...]
    hindsight: tuple[Layer, ...]
    doubt: Floats


class ParkingCalibration(NamedTuple):
    """The chances that link the end of one trip to the start of the next."""

    # When an ending is wrong, the car is at one of the frontier's heaviest rivals this often.
    rivals_share: float
    # The next trip begins about this far from where the last one seemed to end.
    error_m: float
    # An ending near a place that had all of the car's visits would be so many times likelier than another.
    place_pull: float
    # All the places that the car has yet to visit count for so many visits.
    new_place_visits: float
    # A car that is elsewhere is at a usual place this often, for each share of the visits that it has.
    return_share: float
    # A trip fits a wrong start this often, because it leaves by the roads that made the ending before it fit.
    same_mistake: float


class RouteCalibration(NamedTuple):
    """How far known routes are believed: the factors of two logistic models, and the spread of a trip's length."""

    recognition: Floats
    way: Floats
    # The log of a trip's length over the fastest way's has this median, and these scales below and above it.
    length: Floats

    def chance(self, terms: Floats) -> Floats:
        """Returns the chance that the car is on a known route whose positions are right."""
        log_odds = terms[..., 1] + terms[..., 2:] @ self.recognition
        return np.asarray(np.minimum(1 / (1 + np.exp(-log_odds)), terms[..., 0]))

    def way_chances(self, terms: Floats) -> Floats:
        return np.asarray(1 / (1 + np.exp(-terms @ self.way)))

    def length_odds(self, driven_m: Floats | float, fastest_m: Floats) -> Floats:
        """Returns how much likelier a trip's length is if it leads to a place than if it leads anywhere."""
        median, below, above = self.length
        excess = np.log(driven_m / (fastest_m + 1) + 1e-9) - median
        density = (1 + (excess / np.where(excess < 0, below, above)) ** 2 / 2) ** -1.5 / (
            math.sqrt(2) * (below + above)
        )
        return np.asarray(density / ANY_LENGTH_DENSITY)


class Calibration(NamedTuple):
    """All calibrations. Paths have one by speed alone and one with a gyroscope; `start` is for `start_log_odds`.

    The methods take `yaw_share`, which says how far the belief rests on the gyroscope, and blend the two by it.
    """

    speed: PathCalibration
    gyro: PathCalibration
    start: Floats
    parking: ParkingCalibration
    routes: RouteCalibration

    @property
    def break_even_fit(self) -> float:
        """The fit per step at which a start is as likely to be true as false."""
        gain, level, _ = self.start.tolist()
        return float(level / gain / 100)

    def within(
        self, kind: Literal["live", "hindsight"], yaw_share: Floats | float, raw: Floats, terms: Floats
    ) -> Floats:
        within = chances_within(getattr(self.speed, kind), raw, terms)
        if np.any(yaw_share):
            within = within + yaw_share * (chances_within(getattr(self.gyro, kind), raw, terms) - within)
        return np.asarray(within)

    def doubted(
        self, error: ErrorDistribution, yaw_share: float, terms: Floats
    ) -> tuple[ErrorDistribution, float]:
        """Returns the error if the car is not elsewhere, and the chance that it is."""
        factors = self.speed.doubt + yaw_share * (self.gyro.doubt - self.speed.doubt)
        confidence, doubt = confidence_and_doubt(factors, error.confidence, terms)
        return error.with_confidence(float(confidence)), float(doubt)
