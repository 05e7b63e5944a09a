"""The fitted terms that turn the frontier's own opinion into chances that held on cars it had not seen.

Weights that sum to one make the least bad path look certain. So a small network corrects, for each rung of the
ladder of distances, the chance that the car is within it if it is not within the one before.
"""

from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from ..base import Floats
from ..model.network import Layer, run_layers

# The sizes of what estimate/ gives the networks: the ladder, and the terms when live and in hindsight.
RUNGS, TERM_COUNT, HINDSIGHT_TERM_COUNT = 17, 22, 31
# Keeps the frontier's own word from being quite certain.
MARGIN = 0.002


def chances_within(layers: Any, raw: Any, terms: Any, xp: ModuleType = np) -> Any:
    """`raw` is the frontier's weight within each rung. The result rises from rung to rung, whatever the layers."""
    at_rung = xp.concatenate([raw[..., :1], raw[..., 1:] - raw[..., :-1]], axis=-1)
    own_log_odds = xp.log((xp.maximum(at_rung, 0) + MARGIN) / (1 + MARGIN - raw))
    given = xp.concatenate([xp.log((raw + MARGIN) / (1 + MARGIN - raw)) / 3, terms], axis=-1)
    log_odds = 0.7 * own_log_odds + run_layers(layers, given, xp)
    return 1 - xp.exp(-xp.cumsum(xp.logaddexp(0, log_odds), axis=-1))


def start_log_odds(factors: Any, total_fit: Any, steps: Any, xp: ModuleType = np) -> Any:
    """How much a drive's fit to the map speaks for its start. Some false starts fit, so there is a bound."""
    gain, level, bound = factors
    return bound * xp.tanh((gain * total_fit - level * steps / 100) / bound)


@dataclass(frozen=True, eq=False)
class Calibration:
    """Networks for the live estimate and for hindsight, and the factors of `start_log_odds`."""

    live: tuple[Layer, ...]
    hindsight: tuple[Layer, ...]
    start: Floats
