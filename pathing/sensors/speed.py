"""The likelihood of the speeds around a step."""

import numpy as np

from ..filter.heads import Heads
from ..geo import Floats
from ..model.table import CELL_OFFSETS, Slot
from ..roads.road_map import RoadMap


def speed_likelihood(roads: RoadMap, heads: Heads, table: Floats) -> Floats:
    entries = table.take(roads.cell_traits.take(heads.cell, axis=0) + CELL_OFFSETS)
    return np.asarray(np.exp(np.einsum("ij->i", entries) + table[Slot.ON_DETOUR] * heads.detour))
