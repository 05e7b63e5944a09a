"""Carries the network of a weights file of format 1 over to today's features and table."""

import math
from collections.abc import Sequence

import numpy as np

from ..base.kernel import lib
from ..base.layers import Layer
from ..model.table import BLIND_TABLE, CELL_SLOTS, LEAVE_ROAD, TABLE_SIZE, TURN_SLOTS
from ..roads.layout import CELL_TRAITS, TURN_TRAITS
from ..sensors.speed_features import FEATURE_COUNT

FEATURES, CELLS, TURNS, POWERS = 85, sum(CELL_TRAITS.values()), sum(TURN_TRAITS.values()), 7
# Its table held these, then the chances of leaving, the cells' and the turns' traits, and two rows of powers.
COMPRESS, STRETCH, BEGIN_DETOUR, END_DETOUR, U_TURN, _, OFF_MAP, _, LEAVE = range(9)
FIRST_CELL = LEAVE + lib.EXIT_KINDS
OUTPUTS = FIRST_CELL + CELLS + TURNS + 2 * POWERS
# It let a detour begin at any step, where now it does so at a junction.
STEPS_PER_JUNCTION = 12
# By so much its paths usually fitted better than a car off the map.
USUAL_FIT = 0.05


def migrated(layers: Sequence[Layer]) -> tuple[Layer, ...]:
    """Returns the layers in today's format, with the priors' values for new entries. Wrong sizes raise ValueError."""
    if not layers or layers[0][0].shape[:-1] != (FEATURES,) or layers[-1][1].shape != (OUTPUTS,):
        raise ValueError("wrong sizes")
    source = np.full(TABLE_SIZE, -1)
    source[[lib.COMPRESS, lib.STRETCH, lib.U_TURN]] = COMPRESS, STRETCH, U_TURN
    source[[lib.BEGIN_DETOUR, lib.END_DETOUR]] = BEGIN_DETOUR, END_DETOUR
    source[[lib.OFF_MAP, lib.EXPECTED_FIT]], source[LEAVE_ROAD] = OFF_MAP, LEAVE
    first = LEAVE
    for slot, count in (
        (lib.LEAVE_AT_EXIT, lib.EXIT_KINDS),
        (CELL_SLOTS.start, CELLS),
        (TURN_SLOTS.start, TURNS),
        (lib.PRIOR_POWERS, POWERS),
    ):
        source[slot : slot + count] = np.arange(first, first + count)
        first += count

    *hidden, (matrix, bias) = layers
    matrix, bias = matrix[:, source] * (source >= 0), np.where(source >= 0, bias[source], BLIND_TABLE)
    bias[[lib.BEGIN_DETOUR, lib.END_DETOUR]] += math.log(STEPS_PER_JUNCTION)
    bias[lib.EXPECTED_FIT] += USUAL_FIT
    bias[lib.OFF_MAP] += BLIND_TABLE[lib.OFF_MAP]
    (matrix, bias), *later = *hidden, (matrix, bias)
    return (np.pad(matrix, ((0, FEATURE_COUNT - FEATURES), (0, 0))), bias), *later
