"""What follows from a trip having ended: most trips end at one of the car's usual places."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geo import haversine_m
from ..values import Start, Whereabouts
from .error import RIGHT_M, ErrorDistribution

# An ending this near a usual place is so many times likelier than another. benchmarks/fit_endings.py fits it.
AT_PLACE_M, ENDS_AT_PLACE = 80.0, 100.0


def settled(
    ending: Whereabouts, places: Sequence[Start], factor: float = ENDS_AT_PLACE
) -> Whereabouts | None:
    """The likeliest start comes first. None if no start is near a place."""
    lat, lon, weight = np.array([(each.lat, each.lon, each.probability) for each in ending.starts]).T
    elsewhere = max(1 - weight.sum(), 0)
    is_usual = np.any([haversine_m(each.lat, each.lon, lat, lon) <= AT_PLACE_M for each in places], axis=0)
    if not is_usual.any():
        return None
    weight *= np.where(is_usual, factor, 1)
    weight /= weight.sum() + elsewhere
    around = (haversine_m(lat[:, None], lon[:, None], lat, lon) <= RIGHT_M) @ weight
    order = np.argsort(-(around + weight), kind="stable").tolist()
    return replace(
        ending, starts=tuple(replace(ending.starts[at], probability=float(weight[at])) for at in order)
    )


def error_of(ending: Whereabouts, path_radius_m: float) -> ErrorDistribution:
    """Of taking the first start for the car's place. `path_radius_m` is the radius if that is right."""
    lat, lon, weight = np.array([(each.lat, each.lon, each.probability) for each in ending.starts]).T
    away_m, known = haversine_m(lat[0], lon[0], lat, lon), min(float(weight.sum()), 1)
    error, is_rival = ErrorDistribution.if_right(path_radius_m), away_m > RIGHT_M
    if is_rival.any():
        rivals = ErrorDistribution.of_points(away_m[is_rival], weight[is_rival])
        error = error.mixed(rivals, float(weight[is_rival].sum() / weight.sum()))
    return error.mixed(ErrorDistribution.elsewhere(ending.radius_m), 1 - known)
