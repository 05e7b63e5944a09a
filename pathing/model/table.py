"""A step, and the layout of its table, whose first entries are defined in kernel.h.

For every step the network turns the speeds into one table of log factors. A path gains the entries for the
traits of its cell, for the traits of any turn that it takes, and for any rare move.
"""

from typing import NamedTuple

import numpy as np

from ..base import Floats
from ..base.kernel import lib
from ..roads.layout import CELL_VALUES, TURN_VALUES

LEAVE_AT_EXIT = slice(lib.LEAVE_AT_EXIT, lib.LEAVE_ROAD)
LEAVE_ROAD = slice(lib.LEAVE_ROAD, lib.JOIN_ROAD)
JOIN_ROAD = slice(lib.JOIN_ROAD, lib.PRIOR_POWERS)
PRIOR_POWERS = slice(lib.PRIOR_POWERS, lib.FIRST_TRAIT)
CELL_SLOTS = slice(lib.FIRST_TRAIT, lib.FIRST_TRAIT + CELL_VALUES[-1])
TURN_SLOTS = slice(CELL_SLOTS.stop, lib.FIRST_TRAIT + TURN_VALUES[-1])
TABLE_SIZE: int = TURN_SLOTS.stop


class Step(NamedTuple):
    """How one cell's length was driven."""

    mean_kmh: float
    lowest_kmh: float
    waited_s: float
    time_s: float


def _blind_table() -> Floats:
    table = np.zeros(TABLE_SIZE, np.float32)
    table[[lib.COMPRESS, lib.STRETCH]] = -3.8
    table[[lib.BEGIN_DETOUR, lib.END_DETOUR, lib.U_TURN]] = -4.5, -3, -10
    table[[lib.OFF_MAP, lib.OFF_MAP_AHEAD, lib.OFF_MAP_ASLANT, lib.OFF_MAP_TURN]] = -0.25, -2.2, -3.8, -3.5
    table[LEAVE_AT_EXIT] = -4, -2, -3, -1.5, 0
    table[LEAVE_ROAD], table[JOIN_ROAD] = -9, -4
    table[PRIOR_POWERS][:2] = 1, 0.8
    return table


# The priors alone: used where speeds are missing, and as the point from which fitting sets out.
BLIND_TABLE = _blind_table()
