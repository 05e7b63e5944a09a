"""Decides which known route a finished trip has driven, if any."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base import Floats, Ints
from ..model.mixture import Component, Mixture
from ..model.route_model import EXIT_BINS, SLACK_BINS, RouteModel, likelihoods, moves_of, query_features
from .known_routes import KnownRoutes
from .passes import Pass, by_route
from .route_filter import RouteFilter

# A shorter trip has too few speeds to be told from others.
LEAST_BINS = 12
# A trip is a pass of a route if it is this likely to have kept to it from end to end.
SAME_ROUTE_CHANCE = 0.8
# A smaller chance of having arrived at a route's end is not kept.
LEAST_ARRIVAL = 0.5


def _aligned(routes: KnownRoutes, run: int, model: RouteModel, features: Floats) -> Ints:
    """Returns the route's bin for each of the trip's, on the likeliest path through one run of states (Viterbi)."""
    keys = routes.keys[routes.first[run] : routes.first[run + 1] - EXIT_BINS]
    queries, _, slips = moves_of(model, features)
    scores, moves = np.where(np.arange(len(keys)) < 2 * SLACK_BINS, 0.0, -np.inf), []
    for gains, slip in zip(np.log(likelihoods(queries, keys.T)), slips.tolist(), strict=True):
        before = np.concatenate([[-np.inf] * 2, scores])
        options = np.stack([scores, before[1:-1] + math.log(1 / slip - 2), before[:-2]])
        moves.append(options.argmax(axis=0))
        scores = options.max(axis=0) + gains
    states = [len(keys) - 2 * SLACK_BINS + int(scores[-2 * SLACK_BINS :].argmax())]
    for move in moves[:0:-1]:
        states.append(states[-1] - int(move[states[-1]]))
    return np.asarray(np.clip(np.array(states[::-1]) - SLACK_BINS, 0, len(keys) - 2 * SLACK_BINS - 1))


def matched(own: Pass, others: Sequence[Pass], model: RouteModel) -> Pass:
    """Returns the pass with its route, or else with the end of another route that it arrived at.

    Ways can be driven alike, so a route that is placed must also fit the pass's witnesses.
    """
    routes, features = KnownRoutes.of(others, model), query_features(own.bins)
    if not routes.numbers:
        return own
    start, end = own.witnesses
    route_filter = RouteFilter(routes, model, Mixture((Component(*start),) if start else ()))
    for row in features:
        route_filter.take_bin(row)
    if end:
        route_filter.weigh_by_position(*end[:2])
    chances, whole = (
        np.bincount(routes.run, each * routes.is_at_end) for each in route_filter.chances("parked")
    )
    if (forwards := whole[::2]).sum() >= SAME_ROUTE_CHANCE:
        run = 2 * int(forwards.argmax())
        first = by_route(others)[routes.numbers[run]][0]
        return replace(own, route=first.route, along=first.along[_aligned(routes, run, model, features)])
    if (chance := round(float(chances.max()), 3)) >= LEAST_ARRIVAL:
        return replace(own, arrival=(*routes.end_of(int(chances.argmax())), chance))
    return own
