"""Where a trip is probably going, by the car's habits."""

from typing import NamedTuple

import numpy as np

from ..model.states import cells_of
from .readout import Readout

LEAST_ROUTINE_TRIPS, OUTLOOK_PATHS = 5, 3


class Outlook(NamedTuple):
    """The share of the trip so far on roads that the car knows, and its destination as (lat, lon, probability)."""

    familiar_share: float
    destination: tuple[float, float, float] | None


def outlook_of(readout: Readout) -> Outlook | None:
    """Returns the trip's outlook, or None until enough trips have been learnt."""
    belief, best = readout.belief, readout.best
    if not (belief.habits and belief.prior) or belief.habits.trips < LEAST_ROUTINE_TRIPS:
        return None
    # It is judged by the paths that are left, so that doubts which have passed do not count.
    heads, chances = zip(*best.plane.peaks(best.head, OUTLOOK_PATHS), strict=True)
    shares = [np.mean(belief.prior.is_familiar(belief.roads, belief.history.path(head))) for head in heads]
    cells = cells_of(belief.frontier.states)
    edges, weights = belief.roads.cell_edge[cells], belief.frontier.weights * (cells >= 0)
    return Outlook(
        float(np.average(shares, weights=chances)),
        belief.habits.destination([each[:2] for each in belief.start.components[:1]], edges, weights),
    )
