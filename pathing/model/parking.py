"""What may happen to a car between one trip and the next, as transitions of the belief.

benchmarks/fit_chains.py fits the first group of numbers. The second is assumed, since recorded drives cannot show it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import KMH_PER_MS, RIGHT_M, Floats, haversine_m
from .gap import TOWN_KMH
from .mixture import ELSEWHERE_IS_NEAR, Component, Mixture

# When an ending is wrong, the car is at one of the frontier's heaviest rivals this often.
RIVALS_SHARE = 0.66
# The next trip begins about this far from where the last one seemed to end.
PARKED_ERROR_M = 33.0
# An ending near a place that had all of the car's visits would be so many times likelier than another.
PLACE_PULL = 145.0
# All the places that the car has yet to visit count for so many visits.
NEW_PLACE_VISITS = 8.35
# A car that is elsewhere is at a usual place this often, for each share of the visits that it has.
RETURN_SHARE = 0.95

# A named place counts for so many visits. Together they draw the route prior this strongly, against all else.
NAMED_VISITS, NAMED_GOAL_SHARE = 5.0, 0.7
# The car was driven with the Pi off, or towed.
MOVED_UNSEEN = 0.08
# A car whose adapter was lost at a standstill was only waiting, for about this long.
ONLY_WAITING, USUAL_WAIT_S = 0.6, 45.0
# A car whose readings ended at speed was parked right there.
STAYED_AT_CUT = 0.1
# After a reboot, nothing tells how long the power was off. These are the chances that it was only for the boot.
SHORT_CUT_IF_MOVING, SHORT_CUT_IF_STANDING = 0.92, 0.5
# A start that was given long ago still holds, when the position since then has been lost or erased.
OLD_START_HOLDS = 0.3
# A trip that nobody followed ends where it began.
RETURNS_UNSEEN = 0.1
# Most trips are shorter than this.
DRIVEN_ON_M = 10_000.0

AT_PLACE_M = 110.0
MOST_PLACES = 12


class UsualPlace(NamedTuple):
    """`credibility` is the chance that it is real. Only a learnt one can be a mistake that the tracker repeats."""

    lat: float
    lon: float
    visits: float = NAMED_VISITS
    credibility: float = 1.0
    is_learnt: bool = False


def merged(places: Sequence[UsualPlace], others: Sequence[UsualPlace]) -> list[UsualPlace]:
    """One of the others that is at the same spot as an earlier place only adds its visits to that."""
    places = list(places)
    for other in others:
        away_m = haversine_m(other.lat, other.lon, *np.reshape([each[:2] for each in places], (-1, 2)).T)
        if away_m.min(initial=math.inf) <= AT_PLACE_M:
            same = places[nearest := int(away_m.argmin())]
            places[nearest] = same._replace(visits=same.visits + other.visits)
        else:
            places.append(other)
    return places


def _shares(places: Sequence[UsualPlace]) -> list[float]:
    total = sum(place.visits for place in places) + NEW_PLACE_VISITS
    return [place.visits / total for place in places]


def _pulls(ending: Mixture, places: Sequence[UsualPlace]) -> Floats:
    pulls = np.ones(len(ending.components))
    for place, share in zip(places, _shares(places), strict=True):
        nearness = 1 / (1 + (ending.distances_m(place.lat, place.lon) / AT_PLACE_M) ** 4)
        pull, own = PLACE_PULL * share, min(float(ending.probabilities @ nearness), 1 - 1e-9)
        # The same drive fails in the same way, so a place can make no ending surer than it is itself.
        pulled = place.credibility * (pull + 1) * own / (1 + pull * own)
        if pulled > own > 0:
            pulls += nearness * (pulled / (1 - pulled) * (1 - own) / own - 1)
    return pulls


def settled(ending: Mixture, places: Sequence[UsualPlace]) -> Mixture:
    """Given that the trip has ended here: most trips end at a usual place, and a parked car may leave either way."""
    pulls, unaided = (_pulls(ending, each) for each in (places, [p for p in places if not p.is_learnt]))
    components = (
        each._replace(heading_deg=None, aid=aid)
        for each, aid in zip(ending.components, (pulls / unaided).tolist(), strict=True)
    )
    return replace(ending, components=tuple(components)).updated(pulls)


def driven_on(ending: Mixture, chance: float) -> Mixture:
    """With this chance, the trip went on unseen."""
    doubted = ending.holding(each.scaled(1 - chance) for each in ending.components)
    return replace(doubted, radius_m=max(ending.radius_m, DRIVEN_ON_M))


def moved_unseen(parked: Mixture, chance: float = MOVED_UNSEEN) -> Mixture:
    """With this chance, there was a whole trip that nobody saw."""
    doubted = driven_on(parked, chance)
    return replace(
        doubted, stayed=round(parked.stayed * parked.elsewhere * (1 - chance) / doubted.elsewhere, 3)
    )


def after_lost_link(unseen_s: float) -> tuple[float, float]:
    """For a car that stood when its adapter was lost: the chance that it has driven on, and how far at most."""
    return ONLY_WAITING * -math.expm1(-unseen_s / USUAL_WAIT_S), 1.5 * TOWN_KMH / KMH_PER_MS * unseen_s


def with_places(parked: Mixture, places: Sequence[UsualPlace]) -> Mixture:
    """Much of the chance that the car is elsewhere goes to its usual places, apart from the one it seems to be at."""
    if parked.elsewhere < 1e-6:
        return parked
    added = []
    for place, share in sorted(zip(places, _shares(places), strict=True), key=lambda each: -each[1])[
        :MOST_PLACES
    ]:
        if (parked.distances_m(place.lat, place.lon)[:1] <= RIGHT_M).any():
            continue
        chance = RETURN_SHARE * share * place.credibility
        aid = max(chance / ELSEWHERE_IS_NEAR, 1) if place.is_learnt else 1
        probability = parked.elsewhere * chance
        added.append(
            Component(*place[:2], probability, error_m=PARKED_ERROR_M, stayed=parked.stayed, aid=aid)
        )
    return parked.holding([*parked.components, *added])
