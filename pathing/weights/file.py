"""The fitted numbers, and the versioned JSON file that holds them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..base import Floats, decode_text, write_text
from ..base.errors import WeightsError
from ..confidence.calibration import HINDSIGHT_TERM_COUNT, RUNGS, TERM_COUNT, Calibration
from ..model.network import Layer, bounded, run_layers
from ..model.table import TABLE_SIZE
from ..sensors.odometer import Step
from ..sensors.speed_features import FEATURE_COUNT
from .format_1 import migrated

FORMAT = "elastic-pathing weights"
FORMAT_VERSION = 2
MAX_FILE_BYTES = 8 << 20
DECIMALS = 5
REFIT = "make it with `pathingd fit`"


def _listed(array: Floats) -> object:
    return array.astype(float).round(DECIMALS).tolist()


def stored_layers(layers: Sequence[Layer]) -> object:
    return [{"matrix": _listed(matrix), "bias": _listed(bias)} for matrix, bias in layers]


def _numbers(listed: object) -> Floats:
    array = np.array(listed, np.float32)
    if not (np.abs(array) < 1e3).all():
        raise ValueError("not finite")
    return array


def as_layer(entry: dict[str, Any]) -> Any:
    """Done while parsing, since a whole file as lists would take ten times the memory."""
    return (_numbers(entry["matrix"]), _numbers(entry["bias"])) if "matrix" in entry else entry


def _checked(layers: Sequence[Layer], inputs: int, outputs: int) -> tuple[Layer, ...]:
    sizes = [inputs, *(len(bias) for _, bias in layers)]
    shapes = [shape for size in pairwise(sizes) for shape in (size, size[1:])]
    if not layers or sizes[-1] != outputs or [array.shape for layer in layers for array in layer] != shapes:
        raise ValueError("wrong sizes")
    return tuple(layers)


def _calibration(stored: dict[str, Any]) -> Calibration:
    start = _numbers(stored["start"])
    if start.shape != (3,) or not 0 < start[2] < 100:
        raise ValueError("wrong factors")
    live = _checked(stored["live"], RUNGS + TERM_COUNT, RUNGS)
    return Calibration(live, _checked(stored["hindsight"], RUNGS + HINDSIGHT_TERM_COUNT, RUNGS), start)


@dataclass(frozen=True, eq=False)
class Weights:
    """A small network from a step's speeds to its table, and the calibration.

    Its promised interface is `load` and `save`.
    """

    layers: tuple[Layer, ...]
    calibration: Calibration
    fitted_on: str

    def table(self, features: Floats, step: Step) -> Floats:
        return np.asarray(
            bounded(run_layers(self.layers, features), step.lowest_kmh, step.waited_s), np.float32
        )

    def save(self, path: str | PathLike[str]) -> None:
        calibration = self.calibration
        content = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "fitted_on": self.fitted_on,
            "calibration": {
                "live": stored_layers(calibration.live),
                "hindsight": stored_layers(calibration.hindsight),
                "start": _listed(calibration.start),
            },
            "layers": stored_layers(self.layers),
        }
        write_text(Path(path), json.dumps(content, separators=(",", ":")) + "\n")

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        try:
            with Path(path).open("rb") as file:
                content = json.loads(decode_text(file.read(MAX_FILE_BYTES)), object_hook=as_layer)
            if content["format"] != FORMAT:
                raise ValueError("another format")
            if content["version"] > FORMAT_VERSION:
                raise WeightsError(f"{path} has a newer weights format; upgrade elastic-pathing or {REFIT}")
            if content["version"] == 1:
                # Its calibration was for another filter.
                layers, calibration = migrated(content["layers"]), shipped_weights().calibration
            else:
                layers, calibration = content["layers"], _calibration(content["calibration"])
            return cls(_checked(layers, FEATURE_COUNT, TABLE_SIZE), calibration, str(content["fitted_on"]))
        except OSError as error:
            raise WeightsError(f"cannot read the weights {path}: {error.strerror}; check the path") from error
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise WeightsError(f"{path} is not a whole weights file of up to 8 MB; {REFIT}") from error


@cache
def shipped_weights() -> Weights:
    return Weights.load(Path(__file__).with_name("shipped.json"))
