"""Finds the one trip whose end, if the owner gave it, would settle the most trips."""

from collections.abc import Container, Mapping
from typing import NamedTuple

from ..base import TRACKING_CONFIDENCE
from .memory import Memory, passes_of
from .passes import End, by_route, links_of

# Any answer settles its own trip and the start of the next, which is not worth asking for.
LEAST_SETTLED = 3


class Question(NamedTuple):
    """`trip` is the latest of the `passes` that went this way. The answer would place an end of `settles` trips."""

    trip: str
    passes: int
    settles: int


def best_question(memories: Mapping[str, Memory], stored: Container[str]) -> Question | None:
    """Only a trip that is `stored` can be asked about."""
    passes = passes_of(memories.values())
    routes, links = by_route(passes), links_of(passes)
    latest = {
        own.route: name
        for own, name in sorted(
            ((each.driven, name) for name, each in memories.items() if each.driven and name in stored),
            key=lambda pair: pair[0].number,
        )
        if own.has_parked
    }

    def is_open(end: End) -> bool:
        return not (spot := routes[end[0]][0].ends[end[1]]) or spot[2] < TRACKING_CONFIDENCE

    def settled_by(route: int) -> int:
        chances, queue = {(route, 1): 1.0}, [(route, 1)]
        for end in queue:
            for other, chance in links[end].items():
                if (chance := chance * chances[end]) > chances.get(other, TRACKING_CONFIDENCE):
                    chances[other] = chance
                    queue.append(other)
        return sum(len(routes[each]) for each in {end[0] for end in chances if is_open(end)})

    questions = [
        Question(name, len(routes[route]), settled_by(route))
        for route, name in latest.items()
        if is_open((route, 1))
    ]
    best = max(reversed(questions), key=lambda each: (each.settles, each.passes), default=None)
    return best if best and best.settles >= LEAST_SETTLED else None
