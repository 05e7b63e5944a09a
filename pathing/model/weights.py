"""The fitted numbers, and the versioned JSON file that holds them."""

import json
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np

from ..errors import WeightsError
from ..estimate.calibration import UNCALIBRATED
from ..files import write_text
from ..geo import Floats
from ..sensors.speed_features import FEATURE_COUNT
from ..text import decode_text
from .table import TABLE_SIZE

FORMAT = "elastic-pathing weights"
FORMAT_VERSION = 1
MAX_FILE_BYTES = 8 << 20
DECIMALS = 4
# No single piece of evidence may overflow a weight or rule a path out for good.
LOG_FACTOR_RANGE = (-16.0, 6.0)
REFIT = "make it with `pathingd fit`"

Layer = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Weights:
    """A small network from speed features to evidence table, and the calibration of the read-out.

    Its promised interface is `load` and `save`.
    """

    layers: tuple[Layer, ...]
    calibration: Floats
    fitted_on: str

    def table(self, features: Floats) -> Floats:
        for matrix, bias in self.layers[:-1]:
            features = np.maximum(features @ matrix + bias, 0)
        matrix, bias = self.layers[-1]
        return np.asarray(features @ matrix + bias, float).clip(*LOG_FACTOR_RANGE)

    def save(self, path: str | PathLike[str]) -> None:
        def listed(array: Floats) -> object:
            return array.astype(float).round(DECIMALS).tolist()

        content = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "fitted_on": self.fitted_on,
            "calibration": listed(self.calibration),
            "layers": [{"matrix": listed(matrix), "bias": listed(bias)} for matrix, bias in self.layers],
        }
        write_text(Path(path), json.dumps(content, separators=(",", ":")) + "\n")

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        try:
            with Path(path).open("rb") as file:
                content = json.loads(decode_text(file.read(MAX_FILE_BYTES)))
            if content["format"] != FORMAT:
                raise ValueError("another format")
            if content["version"] > FORMAT_VERSION:
                raise WeightsError(f"{path} has a newer weights format; upgrade elastic-pathing or {REFIT}")
            layers = tuple(
                (np.array(layer["matrix"], np.float32), np.array(layer["bias"], np.float32))
                for layer in content["layers"]
            )
            weights = cls(layers, np.array(content["calibration"], float), str(content["fitted_on"]))
            weights._check()
        except OSError as error:
            raise WeightsError(f"cannot read the weights {path}: {error.strerror}; check the path") from error
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise WeightsError(f"{path} is not a whole weights file of up to 8 MB; {REFIT}") from error
        return weights

    def _check(self) -> None:
        sizes = [FEATURE_COUNT, *(len(bias) for _, bias in self.layers)]
        arrays = [self.calibration, *(array for layer in self.layers for array in layer)]
        shapes = [UNCALIBRATED.shape, *(shape for size in pairwise(sizes) for shape in (size, size[1:]))]
        if sizes[-1] != TABLE_SIZE or [array.shape for array in arrays] != shapes:
            raise ValueError("wrong sizes")
        if not all((np.abs(array) < 1e3).all() for array in arrays):
            raise ValueError("not finite")


@cache
def shipped_weights() -> Weights:
    return Weights.load(Path(__file__).with_name("weights.json"))
