"""Where the remembered trips went, as far as that is sure: by their own GPS, or by their route's placing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base import Floats, ground_length_m
from ..model.route_model import BIN_STEPS
from ..roads.layout import CELL_M
from .known_routes import spots_of
from .memory import Memory, passes_of
from .passes import Pass, by_route

# A route that is driven daily fails the same way daily, and its turns would then confirm it. So they are learnt only
# if both of its ends are this sure, and only where its way has the second chance.
SURE_END, SURE_WAY = 0.8, 0.7
# A track needs this share of its way known.
LEAST_KNOWN_SHARE = 0.5
# The scale is taken from straight stretches of so many steps.
STRETCH_STEPS, STRAIGHTNESS, LEAST_STRETCHES = 40, 0.99, 20


class Track(NamedTuple):
    """`ends` has the latitude and longitude of the start and of the end. `steps` is as in a `Memory`."""

    ends: tuple[float, ...]
    steps: Floats
    speed_scale: float | None


def speed_scale_of(places: Floats) -> float | None:
    if len(places) <= STRETCH_STEPS:
        return None
    path_m = np.convolve(ground_length_m(*places.T), np.ones(STRETCH_STEPS), "valid")
    ends = np.stack([places[:-STRETCH_STEPS], places[STRETCH_STEPS:]])
    chord_m = ground_length_m(ends[..., 0], ends[..., 1])[0]
    straight_m = chord_m[chord_m >= STRAIGHTNESS * path_m]
    if len(straight_m) < LEAST_STRETCHES:
        return None
    return float(np.median(straight_m) / (STRETCH_STEPS * CELL_M))


def _route_track(passes: Sequence[Pass]) -> Track | None:
    first = passes[0]
    start, end = first.ends
    if not (start and end and min(start[2], end[2]) >= SURE_END):
        return None
    spots = spots_of(passes)
    if (is_sure := spots[:, 2] >= SURE_WAY * start[2] * end[2]).mean() < LEAST_KNOWN_SHARE:
        return None
    spots[~is_sure] = np.nan
    at, columns = np.arange(BIN_STEPS * len(spots)) / BIN_STEPS, (*spots[:, :2].T, *first.bins[:, :2].T)
    steps = np.column_stack([np.interp(at, np.arange(len(spots)), each) for each in columns])
    return Track((*start[:2], *end[:2]), steps, speed_scale_of(steps[:, :2]))


def tracks_of(memories: Sequence[Memory]) -> list[Track | None]:
    """Returns each memory's track, or None if it is too uncertain to learn from."""
    routes = by_route(passes_of(memories))
    needed = {each.driven.route for each in memories if each.driven and not len(each.steps)}
    by_routes = {route: _route_track(routes[route]) for route in needed}
    return [
        Track((*each.start, *each.end), each.steps, each.speed_scale)
        if len(each.steps)
        else by_routes[each.driven.route]
        if each.driven
        else None
        for each in memories
    ]
