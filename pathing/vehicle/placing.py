"""Works out where the known routes lie, from whatever has placed any of their ends.

It starts afresh from what was observed each time. So a place never proves itself, and a correction that is taken back
leaves no trace.
"""

import heapq
from collections.abc import Sequence

import numpy as np

from ..base import RIGHT_M, Floats, haversine_m
from ..base.values import Start
from ..confidence.assumed import MOVED_UNSEEN, NAMED_VISITS, RETURNS_UNSEEN
from ..habits.passes import End, Pass, Spot, by_route, links_of
from ..habits.places import WITNESSED
from ..model.parking import MOST_PLACES, UsualPlace, merged
from ..model.route_model import BIN_M
from ..roads.fastest import FastestWays
from ..roads.road_map import RoadMap
from ..sensors.fix_check import SCALE_RANGE
from ..weights.file import Weights

# An end that is less sure than this places nothing further, and gets no way.
LEAST_PLACED = 0.3
# So many routes are held against the usual places in one round of learning.
MOST_GUESSES = 12


def _odds(chance: float) -> float:
    return chance / (1 - min(chance, WITNESSED))


def _away_m(one: Spot, others: Sequence[Spot]) -> Floats:
    return haversine_m(*one[:2], *np.array(others)[:, :2].T)


def _witnessed(spots: Sequence[Spot]) -> Spot:
    """Each witness is evidence of its own, so those that agree add up. Those that disagree cast doubt."""
    odds = np.array([_odds(each[2]) for each in spots])
    support = np.array([odds @ (_away_m(each, spots) <= RIGHT_M) for each in spots])
    best = int((support + odds).argmax())
    return *spots[best][:2], float(support[best] / (1 + odds.sum()))


def _guessed(spots: Sequence[Spot]) -> Spot:
    """A guess errs in the same way on each pass, so guesses are averaged and do not add up."""
    chances = np.array([each[2] for each in spots]) + 1e-9
    support = np.array([chances**2 @ (_away_m(each, spots) <= RIGHT_M) for each in spots])
    return *spots[int((support + chances**2).argmax())][:2], float(support.max() / chances.sum())


class Placing:
    """Gives each end the position that the surest chain of evidence leads to."""

    def __init__(
        self, roads: RoadMap, weights: Weights, passes: Sequence[Pass], named: Sequence[Start]
    ) -> None:
        self.ends: dict[End, Spot] = {}
        self._roads, self._weights, self._named = roads, weights, named
        self._routes, self._links = by_route(passes), links_of(passes)
        offers = []
        for route, own in self._routes.items():
            for side in (0, 1):
                if spots := [spot for each in own if (spot := each.witnesses[side])]:
                    # One that only saw the car later may have missed a trip, and may do so daily.
                    direct = [each for each in spots if each[2] > 1 - MOVED_UNSEEN]
                    offers.append(((route, side), _witnessed(direct) if direct else _guessed(spots)))
        self._spread(offers)
        self._spread(self._by_length())
        guesses = {route: [each.guess for each in own if each.guess] for route, own in self._routes.items()}
        self._spread([((route, 1), _guessed(spots)) for route, spots in guesses.items() if spots])

    def _spread(self, offers: Sequence[tuple[End, Spot]]) -> None:
        queue = sorted((-spot[2], end, spot) for end, spot in offers)
        while queue:
            _, end, spot = heapq.heappop(queue)
            spot = self._in_view_of_other_end(end, spot)
            if spot[2] > self._chance(end):
                self.ends[end] = spot
                for other, chance in self._links[end].items():
                    linked = spot[0], spot[1], spot[2] * chance
                    heapq.heappush(queue, (-linked[2], other, linked))

    def _chance(self, end: End) -> float:
        return self.ends[end][2] if end in self.ends else LEAST_PLACED

    def _length_m(self, route: int) -> float:
        return BIN_M * len(self._routes[route][0].bins)

    def _in_view_of_other_end(self, end: End, spot: Spot) -> Spot:
        """A route cannot end further away than it is long, and seldom ends where it began."""
        if not (other := self.ends.get((end[0], 1 - end[1]))) or other[2] < spot[2] or spot[2] >= WITNESSED:
            return spot
        away_m, length_m = _away_m(spot, [other])[0], self._length_m(end[0])
        if away_m > SCALE_RANGE[1] * length_m + RIGHT_M:
            return *spot[:2], 0.0
        odds = _odds(spot[2]) * (RETURNS_UNSEEN if away_m <= RIGHT_M < length_m / 4 else 1)
        return *spot[:2], min(odds / (1 + odds), spot[2])

    def _by_length(self) -> list[tuple[End, Spot]]:
        """For routes with one sure end, finds the usual place that the fastest way of their length leads to."""
        places = [UsualPlace(each.lat, each.lon) for each in self._named]
        visited = (
            UsualPlace(*spot[:2], len(self._routes[route]) / 2, spot[2])
            for (route, _), spot in self.ends.items()
        )
        places = sorted(merged(places, list(visited)), key=lambda each: -each.visits)[:MOST_PLACES]
        fitted, offers = self._weights.calibration, []
        loose = [(route, 1 - side) for route, side in self.ends if (route, 1 - side) not in self.ends]
        for route, side in sorted(loose, key=lambda end: -self._routes[end[0]][-1].number)[:MOST_GUESSES]:
            known = self.ends[route, 1 - side]
            lengths_m = FastestWays(self._roads, *known[:2]).lengths_m(each[:2] for each in places)
            # A named place that no route has been seen to reach is likelier to be where the car goes often.
            visits = [
                each.visits * (len(self._routes[route]) if each.visits == NAMED_VISITS else 1)
                for each in places
            ]
            odds = (
                visits
                * fitted.routes.length_odds(self._length_m(route), lengths_m)
                / fitted.parking.new_place_visits
            )
            best = places[int(odds.argmax())]
            offers.append(
                (
                    (route, side),
                    (*best[:2], float(odds.max() / (1 + odds.sum())) * known[2] * best.credibility),
                )
            )
        return offers
