"""The layout of the evidence table.

For every step the weights turn the speed features into one table of log factors. A path gains the
entries for the traits of its cell, for the traits of any turn it takes, and for any rare move.
"""

from enum import IntEnum

import numpy as np

from ..geo import Floats, Ints
from ..roads.layout import CELL_TRAITS, TURN_TRAITS, Exit
from .route_prior import PRIOR_TERMS


class Slot(IntEnum):
    """The entries that belong to no trait."""

    COMPRESS = 0
    STRETCH = 1
    BEGIN_DETOUR = 2
    END_DETOUR = 3
    U_TURN = 4
    ON_DETOUR = 5
    OFF_MAP = 6
    START_TRAFFIC = 7


def _offsets(first: int, sizes: dict[str, int]) -> Ints:
    return np.asarray(first + np.cumsum([0, *sizes.values()])[:-1])


# The chance of leaving the map, for each kind of exit.
LEAVE_SLOTS = slice(len(Slot), len(Slot) + len(Exit))
FIRST_CELL_SLOT = LEAVE_SLOTS.stop
FIRST_TURN_SLOT = FIRST_CELL_SLOT + sum(CELL_TRAITS.values())
# Last come the factors on the priors' terms: one row for paths on their way, one for paths on a detour.
FIRST_PRIOR_SLOT = FIRST_TURN_SLOT + sum(TURN_TRAITS.values())
TURN_TERMS = 1 + PRIOR_TERMS
TABLE_SIZE = FIRST_PRIOR_SLOT + 2 * TURN_TERMS
CELL_OFFSETS = _offsets(FIRST_CELL_SLOT, CELL_TRAITS)
TURN_OFFSETS = _offsets(FIRST_TURN_SLOT, TURN_TRAITS)


def prior_factors(table: Floats) -> Floats:
    """A view with a row for each detour state; the habit prior's factor comes first."""
    return table[FIRST_PRIOR_SLOT:].reshape(2, TURN_TERMS)


def _blind_table() -> Floats:
    table = np.zeros(TABLE_SIZE)
    table[[Slot.COMPRESS, Slot.STRETCH]] = -3.4
    table[[Slot.BEGIN_DETOUR, Slot.END_DETOUR, Slot.U_TURN]] = -7, -6, -10
    table[LEAVE_SLOTS] = -9, -2, -3, -1.5, 0
    table[Slot.START_TRAFFIC] = 0.3
    prior_factors(table)[:, 0] = 1
    prior_factors(table)[0, 1] = 0.8
    return table


# The priors alone: used where speeds are missing, and as the point from which fitting sets out.
BLIND_TABLE = _blind_table()
