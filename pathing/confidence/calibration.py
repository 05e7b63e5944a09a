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
from .inputs import MOST_LOG_ODDS, RouteEvidence

# This keeps the frontier's own weights from ever being quite certain.
MARGIN = 0.002
# This is added to both lengths of a detour, or a turn round a car park would make a short trip a long detour.
CAR_PARKS_M = 1000.0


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
    """How far known routes are believed. `gains` has the log weight of each `Kind` in each `Motion`.

    `recognition`, `match` and `way` are the factors of three logistic models.
    """

    gains: Floats
    recognition: Floats
    match: Floats
    way: Floats
    # The log of a trip's length over the fastest way's has this median, and these scales below and above it.
    length: Floats

    def chances(self, seen: RouteEvidence) -> tuple[Any, Any]:
        """Returns the chance that the route's position is right, and that the map's is.

        The map may have placed the route. So its agreement can show that the car is on the route, but the two together
        are never surer than the surer of them.
        """
        gains = np.exp(self.gains[seen.motion])
        total, near, placed = ((gains * each).sum(axis=-1) for each in seen[:3])
        log_odds, holds = np.log(near / (total - near + seen.new + 1e-6)), placed / near
        known_start, slope, agreeing, sure_agreeing, opposing, often = self.recognition
        by_map = -np.log1p(0.01 - seen.confidence / 1.01)
        log_odds += known_start * seen.start_chance + slope * np.logaddexp(0, log_odds)
        log_odds += np.where(seen.is_apart, 0, agreeing + sure_agreeing * by_map)
        log_odds += often * np.log1p(seen.passes)
        on_route = 1 / (1 + np.exp(-log_odds))
        both = seen.confidence + on_route * np.maximum(holds - seen.confidence, 0)
        odds = on_route * holds / (1 + 1e-9 - on_route * holds) * np.exp(opposing * by_map)
        return (
            np.where(seen.is_apart, odds / (1 + odds), both),
            np.where(seen.is_apart, seen.confidence / (1 + odds), both),
        )

    def match_chances(self, terms: Floats) -> Floats:
        """Returns for each route the chance that a trip has driven it from end to end."""
        odds = np.exp(terms @ self.match)
        return np.asarray(odds / (1 + odds.sum()))

    def way_chances(self, terms: Floats) -> Floats:
        return np.asarray(1 / (1 + np.exp(-terms @ self.way)))

    def length_odds(self, driven_m: Floats | float, fastest_m: Floats) -> Floats:
        """Returns how much likelier a trip's length is if it leads to a place than if it leads anywhere."""
        median, below, above = self.length
        excess = np.log((driven_m + CAR_PARKS_M) / (fastest_m + CAR_PARKS_M) + 1e-9) - median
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
