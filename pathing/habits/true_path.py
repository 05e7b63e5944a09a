"""Where GPS puts each step of a drive. Between fixes the car is placed by distance, since it may have waited."""

import numpy as np

from ..base import Bools, Floats
from ..base.geo import bearing_deg

# Between fixes further apart than this, the way is unknown.
MAX_FIX_GAP_STEPS = 20
# A heading is taken over this many steps either side.
HEADING_REACH_STEPS = 2


def place_steps(
    count: int, fix_step: Floats, fix_places: Floats, is_false_leg: Bools | bool = False
) -> tuple[Floats, Bools]:
    """Returns a row of (lat, lon) for each step, and whether it is known. A leg leads from one fix to the next."""
    every = np.arange(count)
    places = np.stack([np.interp(every, fix_step, axis) for axis in fix_places.T], axis=1)
    leg = fix_step.searchsorted(every).clip(1, len(fix_step) - 1) - 1
    is_unknown = ((np.diff(fix_step) > MAX_FIX_GAP_STEPS) | is_false_leg)[leg]
    return places, ~is_unknown & (fix_step[0] <= every) & (every <= fix_step[-1])


def around(places: Floats) -> tuple[Floats, Floats]:
    """Returns for each step the place a little behind it, and the one a little ahead."""
    every, reach = np.arange(len(places)), HEADING_REACH_STEPS
    return places.take(every - reach, axis=0, mode="clip"), places.take(every + reach, axis=0, mode="clip")


def headings_deg(places: Floats) -> Floats:
    back, ahead = around(places)
    return bearing_deg(*back.T, *ahead.T)
