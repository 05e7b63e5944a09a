"""Holds each of a car's drives against its earlier ones by speed alone, and asks GPS which are really the same."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base import RIGHT_M, Bools, Floats, haversine_m
from ..habits.matching import LEAST_BINS, compared, matched
from ..habits.passes import Pass
from ..logs.log import Log
from ..model.route_model import binned
from ..sensors.odometer import steps_of
from ..weights.file import Weights

# Two ways are compared at about so many fixes.
COMPARED_FIXES = 300


class Judged(NamedTuple):
    """`terms` has a row for each likely route, and `is_same` says whether the drive really went that way."""

    is_repeat: bool
    terms: Floats
    is_same: Bools
    weight: float


def _is_same_way(own: Floats, others: Floats) -> bool:
    """Both have the same ends, and neither strays from the other."""
    if haversine_m(*own[[0, -1]].T, *others[[0, -1]].T).max() > RIGHT_M:
        return False
    away_m = haversine_m(own[:, :1], own[:, 1:], *others.T)
    return bool(max(away_m.min(axis=0).max(), away_m.min(axis=1).max()) <= RIGHT_M)


def judged(drives: Sequence[Log], weights: Weights, weight: float = 1.0) -> list[Judged]:
    fixes = (each.fixes[:: len(each.fixes) // COMPARED_FIXES + 1] + each.fixes[-1:] for each in drives)
    ways, passes, rows = [np.array([(fix.lat, fix.lon) for fix in own]) for own in fixes], list[Pass](), []
    for number, drive in enumerate(drives):
        if len(bins := binned(steps_of(drive.samples))) < LEAST_BINS:
            continue
        own = Pass(number, number, np.empty(0), bins, np.arange(len(bins), dtype="f4"))
        if found := compared(own, passes, weights.routes):
            same = [each.route for each in passes if _is_same_way(ways[number], ways[each.number])]
            routes = np.take(found.route_filter.routes.numbers, found.runs)
            rows.append(Judged(bool(same), found.terms, np.isin(routes, same), weight))
        passes.append(matched(own, passes, weights, found))
    return rows
