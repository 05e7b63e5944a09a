"""The likelihood of a sighting: an outside report of where the car is, as from a known Wi-Fi network or a phone."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import RIGHT_M, haversine_m
from ..base.errors import StartError
from ..base.values import Sighting
from ..confidence.assumed import ELSEWHERE_IS_NEAR, LEAST_ELSEWHERE
from ..model.mixture import Component, Mixture

# The area over which a car that is elsewhere, or a false sighting, may lie.
TOWN_M2 = math.pi * RIGHT_M**2 / ELSEWHERE_IS_NEAR * 4
# A position that is vaguer than this can weigh the places that the car may be at, but is none itself.
VAGUEST_POSITION_M = 200.0
# No sighting is sharper than this. A stated accuracy is this many standard deviations.
LEAST_ERROR_M, ERRORS_PER_ACCURACY = 10.0, 1.5
# The same sighting says nothing new until the car has driven this far. A smaller change of a chance is no news.
REPEAT_AFTER_M, LEAST_NEWS = 200.0, 0.03


class LastSighting(NamedTuple):
    """The latest sighting, and the trip's distance then. A wrong phone stays wrong, so a repeat proves nothing."""

    seen: Component
    driven_m: float

    def is_repeated_by(self, seen: Component, driven_m: float) -> bool:
        last = self.seen
        is_better = seen.probability > last.probability or seen.error_m < last.error_m / 2
        is_near = haversine_m(*last[:2], *seen[:2]) <= RIGHT_M / 2 + last.error_m
        return bool(is_near and not is_better and driven_m - self.driven_m < REPEAT_AFTER_M)


def as_component(sighting: Sighting, driven_since_m: float) -> Component:
    """Returns where the sighting puts the car now, given how far it has driven since."""
    lat, lon, accuracy_m = sighting.lat, sighting.lon, sighting.accuracy_m
    is_position = abs(lat) <= 90 and abs(lon) <= 180
    if not (is_position and 0 <= accuracy_m < math.inf and math.isfinite(sighting.time_s)):
        raise StartError("a sighting needs a time, a latitude, a longitude and an accuracy of 0 m or more")
    if not 0 < sighting.probability <= 1:
        raise StartError(f"a sighting's probability is {sighting.probability}; give one above 0, up to 1")
    error_m = max((accuracy_m + driven_since_m) / ERRORS_PER_ACCURACY, LEAST_ERROR_M)
    return Component(lat, lon, sighting.probability, error_m=error_m)


def is_news(before: Mixture, after: Mixture) -> bool:
    best = after.components[0][:2]
    return abs(after.chance_near(*best) - before.chance_near(*best)) >= LEAST_NEWS


def sighted(belief: Mixture, seen: Component) -> Mixture:
    """Returns the belief after a sighting, which is of the car with `seen.probability`. Its heading is ignored."""
    true, elsewhere = seen.probability, max(belief.elsewhere, LEAST_ELSEWHERE)
    variance_m2 = seen.error_m**2 + np.array([each.error_m for each in belief.components]) ** 2
    # Student's t with four degrees of freedom, since stated accuracies are often too good.
    away_m = belief.distances_m(seen.lat, seen.lon)
    density = (1 + away_m**2 / variance_m2 / 4) ** -3 / (2 * math.pi * variance_m2)
    likelihoods = true * TOWN_M2 * density + 1 - true
    factors = likelihoods / (total := float(belief.probabilities @ likelihoods) + elsewhere)
    components = list(map(Component.scaled, belief.components, factors.tolist()))
    if seen.error_m <= VAGUEST_POSITION_M or not components:
        share = true * min((VAGUEST_POSITION_M / seen.error_m) ** 2, 1)
        components.append(seen._replace(probability=elsewhere * share / total, stayed=belief.stayed))
    updated = belief.holding(components)
    moved_m = belief.distances_m(*updated.components[0][:2])[:1].sum()
    return replace(updated, radius_m=round(max(belief.radius_m, moved_m, 2 * seen.error_m)))


def known_to_be_at(belief: Mixture, known: Component) -> Mixture:
    """Returns the belief once the position is beyond doubt. It only infers whether the car was there all along."""
    weighed = sighted(belief, known._replace(probability=1.0))
    near = [each for each in weighed.components if haversine_m(*each[:2], *known[:2]) <= RIGHT_M]
    stayed = np.average([each.stayed for each in near], weights=[each.probability for each in near])
    return Mixture((known._replace(stayed=round(float(stayed), 3)),), stayed=0.0)
