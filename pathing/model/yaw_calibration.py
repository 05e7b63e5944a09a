"""The calibration of paths that follow a gyroscope. It serves all weights; benchmarks/fit_gyro.py fits it."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from ..base import Floats
from ..confidence.calibration import chances_within
from ..weights.file import as_layer
from .network import Layer

FILE = Path(__file__).with_suffix(".json")


@cache
def yaw_layers() -> dict[str, list[Layer]]:
    return dict(json.loads(FILE.read_text(), object_hook=as_layer))


def blended(
    by_speed: Sequence[Layer],
    kind: Literal["live", "hindsight"],
    yaw_share: Floats | float,
    raw: Floats,
    terms: Floats,
) -> Floats:
    """As `chances_within`. `yaw_share` is how far the belief rests on the gyroscope."""
    within = chances_within(by_speed, raw, terms)
    if np.any(yaw_share):
        within = within + yaw_share * (chances_within(yaw_layers()[kind], raw, terms) - within)
    return np.asarray(within)
