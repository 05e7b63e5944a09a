"""Works out where the known routes lie, from whatever has placed any of their ends.

It starts afresh from what was observed each time. So a place never proves itself, and a correction that is taken back
leaves no trace.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import starmap

import numpy as np

from ..base import RIGHT_M, Floats, ground_length_m, haversine_m
from ..base.values import Endpoint, Sample, Start
from ..confidence.assumed import GPS_WAY_HOLDS, MOVED_UNSEEN, NAMED_VISITS, RETURNS_UNSEEN
from ..confidence.inputs import way_terms
from ..habits.passes import NO_WAY, End, Pass, Spot, by_route
from ..model.parking import MOST_PLACES, UsualPlace, merged
from ..model.route_model import BIN_M
from ..roads.fastest import FastestWays
from ..roads.road_map import RoadMap
from ..sensors.fix_check import SCALE_RANGE
from ..weights.file import Weights
from .journal import Revised
from .retrace import retrace

# An end that is less sure than this places nothing further, and gets no way.
LEAST_PLACED = 0.3
# So many routes get a new way, or are held against the usual places, in one round of learning.
MOST_WAYS, MOST_GUESSES = 6, 12
# A way is kept while its ends move less than this.
SAME_END_M = 100.0


def _odds(chance: float) -> float:
    return chance / (1 - min(chance, GPS_WAY_HOLDS + 0.009))


def _away_m(one: Spot, others: Sequence[Spot]) -> Floats:
    return haversine_m(*one[:2], *np.array(others)[:, :2].T)


def _witnessed(spots: Sequence[Spot]) -> Spot:
    """Each witness is evidence of its own, so those that agree add up. Those that disagree cast doubt."""
    odds = np.array([_odds(each[2]) for each in spots])
    support = np.array([odds @ (_away_m(each, spots) <= RIGHT_M) for each in spots])
    best = int((support + odds).argmax())
    return *spots[best][:2], float(support[best] / (1 + odds.sum()))


def _guessed(spots: Sequence[Spot]) -> Spot:
    """The map errs in the same way on each pass, so its guesses are averaged and do not add up."""
    chances = np.array([each[2] for each in spots]) + 1e-9
    support = np.array([chances**2 @ (_away_m(each, spots) <= RIGHT_M) for each in spots])
    return *spots[int((support + chances**2).argmax())][:2], float(support.max() / chances.sum())


def _links(passes: Sequence[Pass]) -> dict[End, dict[End, float]]:
    """Returns for each end of a route the chance that it is the same place as others."""
    route_of, doubts = (
        {each.number: each.route for each in passes},
        defaultdict[tuple[End, End], float](lambda: 1.0),
    )
    for each in passes:
        if each.previous is not None and each.previous in route_of:
            doubts[(route_of[each.previous], 1), (each.route, 0)] *= MOVED_UNSEEN
        if each.arrival:
            doubts[each.arrival[:2], (each.route, 1)] *= 1 - each.arrival[2]
    links = defaultdict[End, dict[End, float]](dict)
    for (one, other), doubt in doubts.items():
        links[one][other] = links[other][one] = max(1 - doubt, links[one].get(other, 0))
    return links


class Placing:
    """Gives each end the position that the surest chain of evidence leads to."""

    def __init__(
        self, roads: RoadMap, weights: Weights, passes: Sequence[Pass], named: Sequence[Start]
    ) -> None:
        self.ends: dict[End, Spot] = {}
        self._roads, self._weights, self._named = roads, weights, named
        self._routes, self._links = by_route(passes), _links(passes)
        offers = []
        for route, own in self._routes.items():
            for side in (0, 1):
                if spots := [spot for each in own if (spot := each.witnesses[side])]:
                    offers.append(((route, side), _witnessed(spots)))
        self._spread(offers)
        self._spread(self._by_length())
        guesses = {route: [each.guess for each in own if each.guess] for route, own in self._routes.items()}
        self._spread([((route, 1), _guessed(spots)) for route, spots in guesses.items() if spots])

    def _spread(self, offers: Sequence[tuple[End, Spot]]) -> None:
        queue = sorted((-spot[2], end, spot) for end, spot in offers)
        while queue:
            _, end, spot = heapq.heappop(queue)
            spot = self._in_view_of_other_end(end, spot) if end[0] in self._routes else (0, 0, 0)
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
        if (
            not (other := self.ends.get((end[0], 1 - end[1])))
            or other[2] < spot[2]
            or spot[2] > GPS_WAY_HOLDS
        ):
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
            ways = FastestWays(self._roads, *known[:2])
            lines = (ways.to(*each[:2]) for each in places)
            lengths_m = np.array(
                [np.inf if line is None else ground_length_m(*line.T).sum() for line in lines]
            )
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


def way_between(roads: RoadMap, weights: Weights, own: Pass, start: Spot, end: Spot) -> tuple[Floats, Floats]:
    """Returns a position for each bin, and the terms that tell how likely it is to be right if both ends are."""
    line, count = FastestWays(roads, *start[:2]).to(*end[:2]), len(own.bins)
    line = np.array([start[:2], end[:2]]) if line is None else line
    along_m, driven_m = np.append(0, ground_length_m(*line.T).cumsum()), BIN_M * np.arange(1, count + 1)
    way = fastest = np.column_stack(
        [np.interp(driven_m / driven_m[-1] * along_m[-1], along_m, axis) for axis in line.T]
    )
    ends = (Endpoint(lat=each[0], lon=each[1], radius_m=RIGHT_M, confidence=1) for each in (start, end))
    confidence = np.zeros(count)
    for leg in retrace(
        roads, weights, list(starmap(Sample, own.readings.tolist())), [Revised.between("", *ends)]
    ):
        if leg.has_arrived:
            at_m, *columns = np.array(
                [(each.distance_m, each.lat, each.lon, each.confidence) for each in leg.estimates]
            ).T
            lat, lon, confidence = (
                np.interp(driven_m / driven_m[-1] * at_m[-1], at_m, column) for column in columns
            )
            way = np.column_stack([lat, lon])
    agrees = haversine_m(*way.T, *fastest.T) <= RIGHT_M
    return way, way_terms(
        confidence, agrees, driven_m[-1] / (along_m[-1] + BIN_M), np.minimum(driven_m, driven_m[::-1])
    )


def placed(roads: RoadMap, weights: Weights, passes: Sequence[Pass], named: Sequence[Start]) -> list[Pass]:
    """Returns the passes whose `ends` or `way` have changed."""
    ends, changed, ways_left = Placing(roads, weights, passes, named).ends, [], MOST_WAYS
    for route, (first, *others) in sorted(by_route(passes).items(), key=lambda item: -len(item[1])):
        changed += [
            replace(each, ends=(None, None), way=NO_WAY)
            for each in others
            if any(each.ends) and not each.has_gps
        ]
        start, end = (
            spot and (round(spot[0], 6), round(spot[1], 6), round(spot[2], 3))
            for spot in (ends.get((route, 0)), ends.get((route, 1)))
        )
        pairs, way = zip(first.ends, (start, end), strict=True), first.way
        if not (
            first.has_gps
            or (len(way) and all(old and new and _away_m(old, [new])[0] <= SAME_END_M for old, new in pairs))
        ):
            way = NO_WAY
            if start and end and ways_left:
                places, terms = way_between(roads, weights, first, start, end)
                way = np.column_stack([places, weights.calibration.routes.way_chances(terms)]).astype("f4")
                ways_left -= 1
        if (start, end) != first.ends or (way is not first.way and len(way) + len(first.way)):
            changed.append(replace(first, ends=(start, end), way=way))
    return changed
