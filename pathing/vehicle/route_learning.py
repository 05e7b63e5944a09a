"""Adds each finished trip to the car's known routes, and places those anew."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..base import KMH_PER_MS, STANDING_KMH
from ..base.values import Sample, Start
from ..confidence.assumed import GPS_WAY_HOLDS, MOVED_UNSEEN, START_ERROR_M
from ..habits.matching import LEAST_BINS, matched
from ..habits.memory import MEAN_KMH, Memory
from ..habits.passes import Pass, Spot, readings_of
from ..habits.places import WITNESSED
from ..habits.store import HabitStore
from ..logs.log import Log
from ..model.mixture import Mixture
from ..model.route_model import binned
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap
from ..sensors.odometer import steps_of
from ..weights.file import Weights
from .journal import Revised
from .placing import placed
from .remembering import SURE_START_CONFIDENCE, remember, remember_by_gps

# Tracking never makes a start this sure, since the car may have been moved unseen. So word from outside has.
WITNESSED_START = 1.01 - MOVED_UNSEEN
# Word from outside has shown where a car was parked if it raised the chance of that place by the first, to the second.
LEAST_RAISE, LEAST_SHOWN = 0.02, 0.8
# If the car is less likely than this to have stayed since the trip before, there was a trip that nobody followed.
LEAST_STAYED = 0.15
NO_WITNESSES = None, None


class Knowledge(NamedTuple):
    """What learning needs of a vehicle: its map, its weights, its named places and where it is now."""

    roads: RoadMap
    weights: Weights
    places: Sequence[Start]
    belief: Mixture


def _spot(belief: Mixture, factor: float = 1.0) -> Spot:
    lat, lon = belief.components[0][:2]
    return lat, lon, round(factor * belief.chance_near(lat, lon), 3)


def witnesses_of(legs: Sequence[Revised], following: Mixture) -> tuple[Spot | None, Spot | None]:
    """Returns where word from outside put a trip's ends. `following` is the belief when the next trip began, or now."""
    first, last = legs[0].leg.start, legs[-1].leg.end
    start = _spot(first) if first.components and _spot(first)[2] >= WITNESSED_START else None
    if (
        len(last.components) == 1
        and last.components[0].error_m == START_ERROR_M
        and _spot(last)[2] >= GPS_WAY_HOLDS
    ):
        return start, _spot(last)
    lat, lon, chance = _spot(following) if following.components else (0, 0, 0)
    is_shown = chance >= max(last.chance_near(lat, lon) + LEAST_RAISE, LEAST_SHOWN)
    is_shown = is_shown and following.components[0].stayed >= LEAST_STAYED
    return start, _spot(following, 1 - MOVED_UNSEEN) if is_shown else None


def _passes(memories: Mapping[str, Memory]) -> list[Pass]:
    return [each.driven for each in memories.values() if each.driven]


def _new_pass(
    memory: Memory, samples: Sequence[Sample], others: Sequence[Pass], has_gps: bool
) -> Pass | None:
    if len(bins := binned(steps_of(samples)).astype("f4")) < LEAST_BINS:
        return None
    number = max((each.number for each in others), default=0) + 1
    own = Pass(number, number, readings_of(samples), bins, np.arange(len(bins), dtype="f4"))
    if has_gps:
        rows = np.linspace(-1, len(memory.steps) - 1, len(bins) + 1)[1:].round().astype(int)
        known = np.flatnonzero(~np.isnan(memory.steps[:, 0]))
        places = (np.interp(rows, known, axis[known]) for axis in memory.steps[:, :2].T)
        own = replace(
            own,
            has_gps=True,
            way=np.column_stack([*places, GPS_WAY_HOLDS * np.isin(rows, known)]).astype("f4"),
        )
    return own


def with_pass(
    name: str,
    memory: Memory,
    samples: Sequence[Sample],
    memories: Mapping[str, Memory],
    weights: Weights,
    *,
    previous: str | None = None,
    witnesses: tuple[Spot | None, Spot | None] = NO_WITNESSES,
    has_gps: bool = False,
) -> Memory:
    """Returns the memory with its trip as a pass, which is matched only once. It is the same if nothing is new."""
    others, before = _passes(memories), memories.get(previous or "")
    own = memories[name].driven if name in memories else None
    if has_gps or (own and own.has_gps):
        witnesses = (*memory.start, 1.0), (*memory.end, 1.0)
    if own is None:
        if not (own := _new_pass(memory, samples, others, has_gps)):
            return memory
        own = matched(replace(own, witnesses=witnesses), others, weights.routes)
        is_placed = any(each.route == own.route and each.ends[1] for each in others) or own.arrival
        own = replace(
            own,
            previous=before.driven.number if before and before.driven and before.driven.has_parked else None,
            guess=None if is_placed else (0, 0, 0),
        )
    guess = own.guess and (*memory.end, round(memory.confidence, 1) * (1 - MOVED_UNSEEN))
    if not own.has_parked and not own.has_gps:
        witnesses, guess = (witnesses[0], None), None
    if (witnesses, guess) != (own.witnesses, own.guess):
        own = replace(own, witnesses=witnesses, guess=guess)
    return memory if memory.driven is own else replace(memory, driven=own)


def _converted(name: str, memory: Memory, memories: Mapping[str, Memory], weights: Weights) -> Memory:
    """Makes a pass of a memory of format 1, which has the speed of each step but no times."""
    speeds_kmh = memory.steps[:, MEAN_KMH].clip(STANDING_KMH)
    samples = list(map(Sample, (CELL_M * KMH_PER_MS / speeds_kmh).cumsum().tolist(), speeds_kmh.tolist()))
    witnesses = (*memory.start, SURE_START_CONFIDENCE), None
    return with_pass(
        name, memory, samples, memories, weights, witnesses=witnesses, has_gps=memory.confidence >= WITNESSED
    )


def place_routes(state: Knowledge, memories: dict[str, Memory]) -> set[str]:
    """Updates the memories with where their routes now lie. Returns the names of those that changed."""
    before, (roads, weights, named, _) = dict(memories), state
    for name, memory in before.items():
        if len(memory.steps) and not memory.driven:
            memories[name] = _converted(name, memory, memories, weights)
    changed = {each.number: each for each in placed(roads, weights, _passes(memories), named)}
    for name, memory in memories.items():
        if memory.driven and memory.driven.number in changed:
            memories[name] = replace(memory, driven=changed[memory.driven.number])
    return {name for name, memory in memories.items() if memory is not before[name]}


def learnt_trip(
    name: str,
    log: Log,
    trips: Mapping[str, Sequence[Revised]],
    state: Knowledge,
    memories: Mapping[str, Memory],
) -> Memory:
    """Returns the memory of one of these consecutive trips."""
    names, legs = list(trips), trips[name]
    previous, after = [None, *names][at := names.index(name)], names[at + 1 : at + 2]
    first = legs[0].leg.start
    if (
        sum(each.probability * each.stayed for each in first.components) + first.elsewhere * first.stayed
        < LEAST_STAYED
    ):
        previous = None
    following = trips[after[0]][0].leg.start if after else state.belief
    by_gps = remember_by_gps(log)
    memory = remember(name, log, legs, state.roads, state.weights, memories, by_gps)
    witnesses = witnesses_of(legs, following)
    return with_pass(
        name,
        memory,
        log.samples,
        memories,
        state.weights,
        previous=previous,
        witnesses=witnesses,
        has_gps=bool(by_gps),
    )


def store_logged(
    store: HabitStore, logged: Iterable[Mapping[str, tuple[Memory, Log]]], state: Knowledge
) -> None:
    """Adds the trips of several logs to a store, as passes of its own routes. Each log has its trips in order."""
    memories = store.memories()
    for trips in logged:
        for previous, (name, (memory, log)) in zip([None, *trips], trips.items(), strict=False):
            witnesses = memory.driven.witnesses if memory.driven else NO_WITNESSES
            options: dict[str, Any] = {
                "previous": previous,
                "witnesses": witnesses,
                "has_gps": bool(remember_by_gps(log)),
            }
            memories[name] = with_pass(
                name, replace(memory, driven=None), log.samples, memories, state.weights, **options
            )
            store.add(name, memories[name])
    while changed := place_routes(state, memories):
        for name in changed:
            store.add(name, memories[name])
    store.refresh_cache(state.roads, state.weights)
