"""Decides which known route a finished trip has driven, if any."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import Floats, Ints
from ..confidence.inputs import Kind, Motion, match_terms
from ..model.mixture import Component, Mixture
from ..model.route_model import (
    EXIT_BINS,
    SLACK_BINS,
    RouteModel,
    likelihoods,
    moves_of,
    padded,
    query_features,
)
from ..weights.file import Weights
from .known_routes import KnownRoutes
from .passes import Pass, by_route
from .route_filter import RouteFilter

# A shorter trip has too few speeds to be told from others.
LEAST_BINS = 12
# A trip is a pass of a route if it is this likely to have kept to it from end to end.
SAME_ROUTE_CHANCE = 0.8
MOST_COMPARED = 4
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


class Comparison(NamedTuple):
    """A trip against the known routes. `runs` are the likeliest forward ones, and `terms` has a row for each."""

    route_filter: RouteFilter
    runs: Ints
    terms: Floats


def compared(own: Pass, others: Sequence[Pass], model: RouteModel) -> Comparison | None:
    """Ways can be driven alike, so a route that is placed must also fit the pass's witnesses."""
    if not (routes := KnownRoutes.of(others, model)).numbers:
        return None
    start, end = own.witnesses
    route_filter = RouteFilter(routes, model, Mixture((Component(*start),) if start else ()))
    for row in query_features(own.bins):
        route_filter.take_bin(row)
    if end:
        route_filter.weigh_by_position(*end[:2])
    whole, joined = (
        np.bincount(routes.run, each * routes.is_at_end).astype(float) for each in route_filter.weights
    )
    runs = 2 * np.argsort(-(whole * joined)[::2], kind="stable")[:MOST_COMPARED]
    bins = np.diff(routes.first)[runs] - len(padded(1)) + 1
    return Comparison(
        route_filter, runs, match_terms(whole[runs], joined[runs], route_filter.new, bins, len(own.bins))
    )


def _arrivals(route_filter: RouteFilter, gains: Floats) -> Floats:
    """Returns for each run the chance that the car has parked at its end."""
    routes, (states, whole, joined) = route_filter.routes, route_filter.likely_states()
    at_end, new = routes.arrival[states], max(1 - whole.sum() - joined.sum(), 1e-6)
    arrived = at_end * (whole * gains[Kind.AT_END] + joined * gains[Kind.JOINED_TO_END])
    midway = (1 - at_end) * (whole * gains[Kind.ON_ROUTE] + joined * gains[Kind.JOINED])
    return np.asarray(
        np.bincount(routes.run[states], arrived, len(routes.numbers)) / (arrived.sum() + midway.sum() + new)
    )


def matched(own: Pass, others: Sequence[Pass], weights: Weights, found: Comparison | None) -> Pass:
    """Returns the pass with its route, or else with the end of another route that it arrived at."""
    if not found:
        return own
    routes, fitted = found.route_filter.routes, weights.calibration.routes
    chances = fitted.match_chances(found.terms)
    if (chance := round(float(chances.sum()), 3)) >= SAME_ROUTE_CHANCE:
        run = int(found.runs[chances.argmax()])
        first = by_route(others)[routes.numbers[run]][0]
        along = first.along[_aligned(routes, run, weights.routes, query_features(own.bins))]
        return replace(own, route=first.route, along=along, match=chance)
    arrivals = _arrivals(found.route_filter, np.exp(fitted.gains[Motion.PARKED]))
    if (chance := round(float(arrivals.max()), 3)) >= LEAST_ARRIVAL:
        return replace(own, arrival=(*routes.end_of(int(arrivals.argmax())), chance))
    return own
