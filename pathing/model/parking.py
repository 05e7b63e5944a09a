"""What may happen to a car between one trip and the next, as transitions of the belief."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import RIGHT_M, Floats, haversine_m
from ..confidence.assumed import DRIVEN_ON_M, ELSEWHERE_IS_NEAR, MOVED_UNSEEN, NAMED_VISITS
from ..confidence.calibration import ParkingCalibration
from .mixture import Component, Mixture

AT_PLACE_M = 110.0
MOST_PLACES = 12


class UsualPlace(NamedTuple):
    """A frequent parking place. `credibility` is the chance that it is real; a learnt one may be a repeated mistake."""

    lat: float
    lon: float
    visits: float = NAMED_VISITS
    credibility: float = 1.0
    is_learnt: bool = False


def merged(places: Sequence[UsualPlace], others: Sequence[UsualPlace]) -> list[UsualPlace]:
    """Returns both lists as one. One of `others` at the same spot as an earlier place only adds its visits to that."""
    places = list(places)
    for other in others:
        away_m = haversine_m(other.lat, other.lon, *np.reshape([each[:2] for each in places], (-1, 2)).T)
        if away_m.min(initial=math.inf) <= AT_PLACE_M:
            same = places[nearest := int(away_m.argmin())]
            places[nearest] = same._replace(visits=same.visits + other.visits)
        else:
            places.append(other)
    return places


def visit_shares(places: Sequence[UsualPlace], fitted: ParkingCalibration) -> list[float]:
    total = sum(place.visits for place in places) + fitted.new_place_visits
    return [place.visits / total for place in places]


def _pulls(ending: Mixture, places: Sequence[UsualPlace], fitted: ParkingCalibration) -> Floats:
    """Only the map's paths are pulled, since the chance of a known route allows for the places already."""
    pulls, is_by_map = np.ones(len(ending.components)), ending.is_by_map
    by_map = ending.probabilities / (1 + 1e-9 - ending.probabilities @ ~is_by_map)
    for place, share in zip(places, visit_shares(places, fitted), strict=True):
        nearness = is_by_map / (1 + (ending.distances_m(place.lat, place.lon) / AT_PLACE_M) ** 4)
        pull, own = fitted.place_pull * share, min(float(by_map @ nearness), 1 - 1e-9)
        # The same drive fails in the same way, so a place can make no ending surer than it is itself.
        pulled = place.credibility * (pull + 1) * own / (1 + pull * own)
        if pulled > own > 0:
            pulls += nearness * (pulled / (1 - pulled) * (1 - own) / own - 1)
    return pulls


def settled(ending: Mixture, places: Sequence[UsualPlace], fitted: ParkingCalibration) -> Mixture:
    """Returns the belief once parked: most trips end at a usual place, and a parked car may leave either way."""
    pulls = _pulls(ending, places, fitted)
    by_named = _pulls(ending, [place for place in places if not place.is_learnt], fitted)
    components = (
        each._replace(heading_deg=None, learnt_gain=each.learnt_gain * gain)
        for each, gain in zip(ending.components, (pulls / by_named).tolist(), strict=True)
    )
    return replace(ending, components=tuple(components)).updated(pulls)


def driven_on(ending: Mixture, chance: float) -> Mixture:
    """Returns the belief if, with this chance, the trip went on unseen."""
    doubted = ending.holding(each.scaled(1 - chance) for each in ending.components)
    return replace(doubted, radius_m=max(ending.radius_m, DRIVEN_ON_M))


def moved_unseen(parked: Mixture, chance: float = MOVED_UNSEEN) -> Mixture:
    """Returns the belief if, with this chance, there was a whole trip that nobody saw."""
    doubted = driven_on(parked, chance)
    stayed = parked.stayed * parked.elsewhere * (1 - chance) / doubted.elsewhere
    return replace(doubted, stayed=round(stayed, 3))


def with_places(parked: Mixture, places: Sequence[UsualPlace], fitted: ParkingCalibration) -> Mixture:
    """Moves much of the chance that the car is elsewhere to its usual places, except the one it seems to be at."""
    if parked.elsewhere < 1e-6:
        return parked
    added = []
    usual_first = sorted(zip(places, visit_shares(places, fitted), strict=True), key=lambda each: -each[1])
    for place, share in usual_first[:MOST_PLACES]:
        if (parked.distances_m(place.lat, place.lon)[:1] <= RIGHT_M).any():
            continue
        chance = fitted.return_share * share * place.credibility
        gain = max(chance / ELSEWHERE_IS_NEAR, 1) if place.is_learnt else 1
        probability = parked.elsewhere * chance
        added.append(
            Component(*place[:2], probability, error_m=fitted.error_m, stayed=parked.stayed, learnt_gain=gain)
        )
    return parked.holding([*parked.components, *added])
