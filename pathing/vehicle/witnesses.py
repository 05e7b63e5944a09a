"""Finds what was shown of a trip from outside: by a correction, a sighting, or fixes that are too few for its way."""

from collections.abc import Sequence

import numpy as np

from ..base import Floats
from ..base.values import Fix
from ..confidence.assumed import MOVED_UNSEEN, NOT_AT_RIVALS, SPARSE_FIX_HOLDS, START_ERROR_M, STAY_HOLDS
from ..habits.passes import Pass, Spot, Spots
from ..model.mixture import Mixture
from ..model.route_model import BIN_M

# Tracking hardly ever makes an end this sure.
SHOWN = 0.99
# Word from outside has shown where a car was parked if it left this share of the doubt, and that chance at least.
MOST_DOUBT_LEFT, LEAST_SHOWN = 0.7, 0.8
# A fix shows an end if the car drove less than the first distance between them. Those on the way are used if they are
# the second distance apart.
AT_END_M, ANCHOR_EVERY_M = 160.0, 600.0
# A fix that is this long before or after a trip's readings is not of the car, but of where a phone stayed meanwhile.
STAY_S = 90.0


def spot_of(belief: Mixture, factor: float = 1.0) -> Spot | None:
    if not belief.components:
        return None
    lat, lon = belief.components[0][:2]
    return lat, lon, round(factor * belief.chance_near(lat, lon), 3)


def stayed_chance(start: Mixture) -> float:
    """Returns the chance that no trip went unseen before this start."""
    stayed = sum(each.probability * each.stayed for each in start.components) + start.elsewhere * start.stayed
    return round(min(stayed / (stayed + NOT_AT_RIVALS * (1 - stayed)), 1 - MOVED_UNSEEN), 3)


def shown_since(before: Mixture, after: Mixture) -> Spot | None:
    """Returns where word from outside has put a parked car between these two beliefs. Nothing else makes it surer."""
    if not (spot := spot_of(after)) or spot[2] < LEAST_SHOWN:
        return None
    return spot if 1 - spot[2] < MOST_DOUBT_LEFT * (1 - round(before.chance_near(*spot[:2]), 3)) else None


def shown_end(end: Mixture, following: Mixture) -> Spot | None:
    """`following` is the belief when the next trip began, or now."""
    spot = spot_of(end)
    if spot and len(end.components) == 1 and end.components[0].error_m == START_ERROR_M and spot[2] >= SHOWN:
        return spot
    return spot_of(following, stayed_chance(following)) if shown_since(end, following) else None


def is_stay(time_s: float, first_s: float, last_s: float) -> bool:
    """Takes a fix's time, and those of its trip's first and last reading."""
    return not first_s - STAY_S <= time_s <= last_s + STAY_S


def shown_by_fixes(own: Pass, fixes: Sequence[Fix]) -> tuple[Spots, Floats]:
    """Returns the ends that a few fixes show, and the anchors among them. Their times count from the pass's start."""
    rows, length_m = (
        np.reshape([(each.time_s, each.lat, each.lon) for each in fixes], (-1, 3)),
        BIN_M * len(own.bins),
    )
    driven_m = length_m * np.interp(rows[:, 0], own.readings[:, 0], own.progress)
    first_s, last_s = own.readings[[0, -1], 0].tolist()
    spots = [
        (each.lat, each.lon, STAY_HOLDS if is_stay(each.time_s, first_s, last_s) else SPARSE_FIX_HOLDS)
        for each in fixes
    ]
    start, end = (
        max((spots[at] for at in np.flatnonzero(is_near)[::way]), key=lambda spot: spot[2], default=None)
        for is_near, way in ((driven_m <= AT_END_M, 1), (driven_m >= length_m - AT_END_M, -1))
    )
    anchors, last_m = [], 0.0
    for (time_s, lat, lon), at_m in zip(rows.tolist(), driven_m.tolist(), strict=True):
        if last_m + ANCHOR_EVERY_M <= at_m <= length_m - ANCHOR_EVERY_M / 2:
            anchors.append((time_s, at_m // BIN_M, lat, lon))
            last_m = at_m
    return (start, end), np.reshape(anchors, (-1, 4)).astype("f4")
