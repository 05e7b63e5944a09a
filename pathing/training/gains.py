"""How far a unit of the network's output moves each entry of the table while it is being fitted.

An entry that a path gains at step after step adds up. It must move slowly, and weight decay then keeps it small,
so that a liking for some kind of road does not grow into a false certainty in another town.
"""

from collections.abc import Sequence

import numpy as np

from ..base import Floats
from ..base.kernel import lib
from ..model.table import CELL_SLOTS, PRIOR_POWERS, TABLE_SIZE, TURN_SLOTS
from ..roads.layout import CELL_SIZES
from ..roads.road_map import RoadMap

RARE_MOVE_GAIN, TURN_GAIN, STEADY_GAIN = 0.6, 0.15, 0.1
# For a trait that lasts one cell. It falls by this power of the cells that it usually lasts, up to so many.
CELL_GAIN, RUN_POWER, LONGEST_RUN = 0.06, 0.6, 60
# A value that a map hardly has is taken to last this long.
USUAL_RUN = 20


def _runs(roads: RoadMap) -> Floats:
    """Returns for how many cells on end each value of each cell trait usually holds."""
    runs = []
    for values, size in zip(
        np.hstack([roads.cell_traits, roads.arrays["cell_context"]]).T, CELL_SIZES, strict=True
    ):
        beginnings = np.bincount(values[1:][values[1:] != values[:-1]], minlength=size)
        runs.append((np.bincount(values, minlength=size) + USUAL_RUN) / (beginnings + 1))
    return np.concatenate(runs).clip(1, LONGEST_RUN)


def gains_for(maps: Sequence[RoadMap]) -> Floats:
    gains = np.full(TABLE_SIZE, RARE_MOVE_GAIN, np.float32)
    gains[[lib.OFF_MAP, lib.EXPECTED_FIT]] = gains[PRIOR_POWERS] = STEADY_GAIN
    gains[TURN_SLOTS] = TURN_GAIN
    gains[CELL_SLOTS] = CELL_GAIN / np.mean([_runs(roads) for roads in maps], axis=0) ** RUN_POWER
    return gains
