"""The fitted numbers, and the versioned JSON file that holds them."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..base import Floats, decode_text, write_text
from ..base.errors import WeightsError
from ..base.layers import Layer
from ..confidence.calibration import Calibration, ParkingCalibration, PathCalibration, RouteCalibration
from ..confidence.distribution import RUNGS
from ..confidence.inputs import (
    DOUBT_TERM_COUNT,
    HINDSIGHT_TERM_COUNT,
    LIVE_TERM_COUNT,
    MATCH_TERM_COUNT,
    RECOGNITION_FACTORS,
    WAY_TERM_COUNT,
    Kind,
    Motion,
)
from ..model.route_model import DESCRIPTION_SIZE, KEY_SIZE, QUERY_SIZE, RouteChances, RouteModel
from ..model.table import TABLE_SIZE
from ..sensors.speed_features import FEATURE_COUNT
from .format_1 import migrated

FORMAT = "elastic-pathing weights"
FORMAT_VERSION = 3
MAX_FILE_BYTES = 8 << 20
DECIMALS = 5
REFIT = "make it with `pathingd fit`"


def _listed(array: Floats) -> object:
    return array.astype(float).round(DECIMALS).tolist()


def _stored_layers(layers: Sequence[Layer]) -> object:
    return [{"matrix": matrix, "bias": bias} for matrix, bias in layers]


def _stored_paths(paths: PathCalibration) -> object:
    live, hindsight = _stored_layers(paths.live), _stored_layers(paths.hindsight)
    return {"live": live, "hindsight": hindsight, "doubt": paths.doubt}


def _numbers(listed: object, shape: tuple[int, ...] | None = None, dtype: str = "f4") -> Floats:
    array = np.array(listed, dtype)
    if not (np.abs(array) < 1e4).all() or shape not in (None, array.shape):
        raise ValueError("wrong numbers")
    return array


def _as_layer(entry: dict[str, Any]) -> Any:
    """Makes arrays while the file is parsed, since all of it as lists would take ten times the memory."""
    return (_numbers(entry["matrix"]), _numbers(entry["bias"])) if "matrix" in entry else entry


def _layers(layers: Sequence[Layer], inputs: int, outputs: int) -> tuple[Layer, ...]:
    sizes = [inputs, *(len(bias) for _, bias in layers)]
    shapes = [shape for size in pairwise(sizes) for shape in (size, size[1:])]
    if not layers or sizes[-1] != outputs or [array.shape for layer in layers for array in layer] != shapes:
        raise ValueError("wrong sizes")
    return tuple(layers)


def _paths(stored: dict[str, Any]) -> PathCalibration:
    return PathCalibration(
        _layers(stored["live"], RUNGS + LIVE_TERM_COUNT, RUNGS),
        _layers(stored["hindsight"], RUNGS + HINDSIGHT_TERM_COUNT, RUNGS),
        _numbers(stored["doubt"], (2, DOUBT_TERM_COUNT), "f8"),
    )


def _calibration(stored: dict[str, Any], version: int) -> Calibration:
    """Reads the calibration. The shipped one fills in what format 2 lacks, and replaces format 1's obsolete one."""
    if version == 1:
        return shipped_weights().calibration
    if not 0 < (start := _numbers(stored["start"], (3,)))[2] < 100:
        raise ValueError("wrong factors")
    if version == 2:
        shipped = shipped_weights().calibration
        return shipped._replace(speed=_paths(stored | {"doubt": shipped.speed.doubt}), start=start)
    speed, gyro = _paths(stored["speed"]), _paths(stored["gyro"])
    sizes = {
        "gains": (len(Motion), len(Kind)),
        "recognition": (RECOGNITION_FACTORS,),
        "match": (MATCH_TERM_COUNT,),
        "way": (WAY_TERM_COUNT,),
        "length": (3,),
    }
    routes = RouteCalibration(*(_numbers(stored["routes"][name], size) for name, size in sizes.items()))
    return Calibration(speed, gyro, start, ParkingCalibration(**stored["parking"]), routes)


def _route_model(stored: dict[str, Any]) -> RouteModel:
    query, key = (
        _layers(stored["query"], QUERY_SIZE, DESCRIPTION_SIZE + 2),
        _layers(stored["key"], KEY_SIZE, DESCRIPTION_SIZE),
    )
    return RouteModel(query, key, RouteChances(*map(float, stored["chances"])))


def _checksum(numbers: Any, crc: int = 0) -> int:
    """Returns a CRC-32 of nested tuples of numbers. It is not of the text, so that an editor may lay that out anew."""
    if isinstance(numbers, tuple):
        return reduce(lambda so_far, each: _checksum(each, so_far), numbers, crc)
    return zlib.crc32(np.rint(np.asarray(numbers, float) * 10**DECIMALS).astype("<i8").tobytes(), crc)


@dataclass(frozen=True, eq=False)
class Weights:
    """Every fitted number: the network from a step's speeds to its table, the calibrations, and the model of routes.

    Only `load` and `save` are public.
    """

    layers: tuple[Layer, ...]
    calibration: Calibration
    routes: RouteModel
    fitted_on: str

    @cached_property
    def route_checksum(self) -> int:
        return _checksum(self.routes)

    def save(self, path: str | PathLike[str]) -> None:
        speed, gyro, start, parking, by_route = self.calibration
        content = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "fitted_on": self.fitted_on,
            "checksum": _checksum((self.layers, self.calibration, self.routes)),
            "calibration": {
                "speed": _stored_paths(speed),
                "gyro": _stored_paths(gyro),
                "start": start,
                "parking": {name: np.array(value, float) for name, value in parking._asdict().items()},
                "routes": by_route._asdict(),
            },
            "routes": {
                "query": _stored_layers(self.routes.query),
                "key": _stored_layers(self.routes.key),
                "chances": np.array(self.routes.chances),
            },
            "layers": _stored_layers(self.layers),
        }
        write_text(Path(path), json.dumps(content, separators=(",", ":"), default=_listed) + "\n")

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        try:
            with Path(path).open("rb") as file:
                content = json.loads(decode_text(file.read(MAX_FILE_BYTES)), object_hook=_as_layer)
            if content["format"] != FORMAT:
                raise ValueError("another format")
            if (version := content["version"]) > FORMAT_VERSION:
                raise WeightsError(f"{path} has a newer weights format; upgrade elastic-pathing or {REFIT}")
            stored = migrated(content["layers"]) if version == 1 else content["layers"]
            layers = _layers(stored, FEATURE_COUNT, TABLE_SIZE)
            calibration = _calibration(content["calibration"], version)
            routes = _route_model(content["routes"]) if version > 2 else shipped_weights().routes
            if version > 2 and content["checksum"] != _checksum((layers, calibration, routes)):
                raise WeightsError(f"{path} is damaged: its checksum is wrong; copy it again, or {REFIT}")
            return cls(layers, calibration, routes, str(content["fitted_on"]))
        except OSError as error:
            raise WeightsError(f"cannot read the weights {path}: {error.strerror}; check the path") from error
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise WeightsError(f"{path} is not a whole weights file of up to 8 MB; {REFIT}") from error


@cache
def shipped_weights() -> Weights:
    return Weights.load(Path(__file__).with_name("shipped.json"))
