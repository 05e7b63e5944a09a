"""The heads of a set of paths, as parallel arrays, and how they merge and are pruned."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..geo import Bools, Floats, Ints


class Heads(NamedTuple):
    """`detour` is 1 for paths that ignore the route prior, and `slip` is a path's own estimate of the
    speedometer's error: the cells it stretches per step. `origin` indexes where the head came from."""

    cell: Ints
    detour: Ints
    weight: Floats
    slip: Floats
    origin: Ints

    def take(self, chosen: Ints | Bools) -> "Heads":
        return Heads(
            self.cell[chosen],
            self.detour[chosen],
            self.weight[chosen],
            self.slip[chosen],
            self.origin[chosen],
        )

    def scaled(self, factor: Floats | float) -> "Heads":
        return Heads(self.cell, self.detour, self.weight * factor, self.slip, self.origin)


def join(*parts: Heads) -> Heads:
    return Heads(*map(np.concatenate, zip(*parts, strict=True)))


def run_starts(sorted_keys: Ints) -> NDArray[np.intp]:
    """Where each run of equal keys begins."""
    is_first = np.empty(len(sorted_keys), bool)
    is_first[0] = True
    np.not_equal(sorted_keys[1:], sorted_keys[:-1], out=is_first[1:])
    return is_first.nonzero()[0]


def merge(heads: Heads) -> Heads:
    """Sum the paths that are in the same place, in the order of their cells. The heaviest gives the past."""
    place = heads.cell * 2 + heads.detour
    # One sort does both: a positive float's bits rise with its value, so they can trail the place.
    lightness = np.int32(2**31 - 1) - heads.weight.astype(np.float32).view(np.int32)
    order = ((place << 31) + lightness).argsort(kind="stable")
    starts = run_starts(place[order])
    heaviest = order[starts]
    weight = heads.weight[order] + 1e-300
    total = np.add.reduceat(weight, starts)
    slip = np.add.reduceat(weight * heads.slip[order], starts) / total
    return Heads(heads.cell[heaviest], heads.detour[heaviest], total, slip, heads.origin[heaviest])


def prune(heads: Heads, most: int, least_share: float) -> Heads:
    kept = (heads.weight >= least_share * heads.weight.sum()).nonzero()[0]
    if len(kept) > most:
        kept = kept[np.sort(heads.weight[kept].argpartition(-most)[-most:])]
    return heads.take(kept)
