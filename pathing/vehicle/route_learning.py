"""Adds each finished trip to the car's known routes, and places those anew."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base import KMH_PER_MS, STANDING_KMH, Floats
from ..base.errors import HabitsError
from ..base.values import Sample, Start
from ..confidence.assumed import MOVED_UNSEEN, ROUTE_HOLDS
from ..habits.habits import Habits
from ..habits.matching import LEAST_BINS, compared, matched
from ..habits.memory import MEAN_KMH, Memory, passes_of
from ..habits.passes import NO_SPOTS, NO_WAY, Pass, Spot, Spots, readings_of
from ..habits.places import WITNESSED
from ..habits.store import HabitStore
from ..logs.log import Log
from ..model.mixture import Mixture
from ..model.route_model import BIN_STEPS, binned
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap
from ..sensors.odometer import steps_of
from ..weights.file import Weights, shipped_weights
from .journal import Revised
from .remembering import began_s, remember, remember_by_gps
from .settling import tracked_ends
from .ways import placed
from .witnesses import is_stay, shown_by_fixes, shown_end, shown_since, stayed_chance

# Format 1 kept a trip's steps only if its start was this sure.
FORMAT_1_START = 0.9
# So many trips from before there were routes become passes in one round of learning, the latest first. They must be
# long enough for that, or they would be tried every time.
MOST_CONVERTED, LEAST_STEPS = 60, 2 * BIN_STEPS * LEAST_BINS
# A smaller change of a tracked end's chance is not worth writing a file again.
LEAST_CHANGE = 0.03


class Knowledge(NamedTuple):
    """What learning needs of a vehicle: its map, its weights, its named places and where it is now."""

    roads: RoadMap
    weights: Weights
    places: Sequence[Start] = ()
    belief: Mixture = Mixture()


def _surer(ones: Spots, others: Spots) -> Spots:
    start, end = (
        max(filter(None, pair), key=lambda spot: spot[2], default=None)
        for pair in zip(ones, others, strict=True)
    )
    return start, end


def _gps_way(steps: Floats, count: int) -> Floats:
    rows = np.linspace(-1, len(steps) - 1, count + 1)[1:].round().astype(int)
    known = np.flatnonzero(~np.isnan(steps[:, 0]))
    places = (np.interp(rows, known, axis[known]) for axis in steps[:, :2].T)
    return np.column_stack([*places, ROUTE_HOLDS * np.isin(rows, known)]).astype("f4")


def with_pass(
    name: str,
    memory: Memory,
    log: Log,
    memories: Mapping[str, Memory],
    weights: Weights,
    *,
    previous: str | None = None,
    witnesses: Spots = NO_SPOTS,
) -> Memory:
    """Returns the memory with its trip as a pass, which is matched only once. It is the same if nothing is new."""
    others, before = passes_of(memories.values()), memories.get(previous or "")
    own = memories[name].driven if name in memories else None
    if is_new := own is None:
        if len(bins := binned(steps_of(log.samples)).astype("f4")) < LEAST_BINS:
            return memory
        number = max((each.number for each in others), default=0) + 1
        own = Pass(number, number, readings_of(log.samples), bins, np.arange(len(bins), dtype="f4"))
    assert own
    by_fixes, anchors = shown_by_fixes(
        own, [replace(each, time_s=each.time_s - log.samples[0].time_s) for each in log.fixes]
    )
    if len(memory.steps) and memory.confidence >= WITNESSED:
        # A receiver's first fix may come long after the start. A memory of format 1 has kept no fixes.
        by_fixes = by_fixes[0] if log.fixes else (*memory.start, 1.0), (*memory.end, 1.0)
        own = own if own.has_gps else replace(own, has_gps=True, way=_gps_way(memory.steps, len(own.bins)))
    elif len(anchors) != len(own.anchors):
        own = replace(own, anchors=anchors, way=NO_WAY)
    witnesses = _surer((witnesses[0], witnesses[1] if own.has_parked else None), by_fixes)
    if is_new:
        own = matched(
            own, others, weights, compared(replace(own, witnesses=witnesses), others, weights.routes)
        )
        is_placed = any(each.route == own.route and each.ends[1] for each in others) or own.arrival
        own = replace(
            own,
            previous=before.driven.number if before and before.driven and before.driven.has_parked else None,
            guess=None if is_placed or not own.has_parked else (0, 0, 0),
        )
    guess: Spot | None = own.guess and (*memory.end, round(memory.confidence, 1) * (1 - MOVED_UNSEEN))
    if (witnesses, guess) != (own.witnesses, own.guess):
        own = replace(own, witnesses=witnesses, guess=guess)
    return memory if memory.driven is own else replace(memory, driven=own)


def _converted(name: str, memory: Memory, memories: Mapping[str, Memory], weights: Weights) -> Memory:
    """Makes a pass of a memory of format 1, which has the speed of each step but no times."""
    speeds_kmh = memory.steps[:, MEAN_KMH].clip(STANDING_KMH)
    samples = map(Sample, (CELL_M * KMH_PER_MS / speeds_kmh).cumsum().tolist(), speeds_kmh.tolist())
    witnesses = (*memory.start, FORMAT_1_START), None
    return with_pass(name, memory, Log(tuple(samples)), memories, weights, witnesses=witnesses)


def place_routes(state: Knowledge, memories: dict[str, Memory]) -> set[str]:
    """Updates the memories with where their routes now lie. Returns the names of those that changed."""
    before, (roads, weights, named, _) = dict(memories), state
    old = [name for name, each in before.items() if len(each.steps) > LEAST_STEPS and not each.driven]
    for name in sorted(old, key=lambda name: before[name].began_s or 0)[-MOST_CONVERTED:]:
        memories[name] = _converted(name, before[name], memories, weights)
    changed = {each.number: each for each in placed(roads, weights, passes_of(memories.values()), named)}
    for name, memory in memories.items():
        if memory.driven and memory.driven.number in changed:
            memories[name] = replace(memory, driven=changed[memory.driven.number])
    return {name for name, memory in memories.items() if memory is not before[name]}


def _with_tracked(memory: Memory, legs: Sequence[Revised], before: Memory | None) -> Memory:
    if not (own := memory.driven):
        return memory
    tracked = tracked_ends(legs, own, before.driven if before else None)
    is_same = all(
        old is new or (old and new and old[:2] == new[:2] and abs(old[2] - new[2]) < LEAST_CHANGE)
        for old, new in zip(own.tracked, tracked, strict=True)
    )
    stayed = stayed_chance(legs[0].leg.start)
    return (
        memory
        if is_same and stayed == own.stayed
        else replace(memory, driven=replace(own, tracked=tracked, stayed=stayed))
    )


def _by_gps(log: Log, earlier: Memory | None) -> Memory | None:
    if earlier and earlier.driven and earlier.driven.has_gps:
        return earlier
    span_s = log.samples[0].time_s, log.samples[-1].time_s
    return remember_by_gps(
        replace(log, fixes=tuple(each for each in log.fixes if not is_stay(each.time_s, *span_s)))
    )


def learnt_trip(
    name: str,
    log: Log,
    trips: Mapping[str, Sequence[Revised]],
    state: Knowledge,
    memories: Mapping[str, Memory],
) -> Memory:
    """Returns the memory of one of these consecutive trips. It is the one in `memories` if nothing has changed."""
    names, legs, earlier = list(trips), trips[name], memories.get(name)
    previous, after = [None, *names][at := names.index(name)], names[at + 1 : at + 2]
    memory, start = _by_gps(log, earlier) or remember(log, legs, earlier), legs[0].leg.start
    if (
        len(memory.steps)
        and not memory.driven
        and (sure := shown_since(Mixture(), start))
        and sure[2] > ROUTE_HOLDS
    ):
        memory = replace(memory, start=sure[:2])  # the receiver may have had no fix yet
    if abs((memory.began_s or 0) - (began_s(log) or 0)) > 1:  # its clock has been put right
        memory = replace(memory, began_s=began_s(log))
    if earlier and earlier.driven:
        # By now the trip before may have left the journal, so the first verdict stands unless the start has moved.
        shown = earlier.driven.witnesses[0]
        shown = shown if shown and start.chance_near(*shown[:2]) >= shown[2] / 2 else None
    else:
        shown = shown_since(trips[previous][-1].leg.end if previous else Mixture(), start)
    witnesses = shown, shown_end(legs[-1].leg.end, trips[after[0]][0].leg.start if after else state.belief)
    memory = with_pass(name, memory, log, memories, state.weights, previous=previous, witnesses=witnesses)
    return _with_tracked(memory, legs, memories.get(previous or ""))


def with_new_fixes(name: str, log: Log, memories: Mapping[str, Memory], weights: Weights) -> Memory:
    """Returns the memory of a trip that was learnt before, and whose log has gained fixes since."""
    earlier = memories[name]
    witnesses = earlier.driven.witnesses if earlier.driven else NO_SPOTS
    return with_pass(name, _by_gps(log, earlier) or earlier, log, memories, weights, witnesses=witnesses)


def store_logged(
    store: HabitStore,
    logged: Iterable[Mapping[str, tuple[Memory, Log]]],
    roads: RoadMap,
    weights: Weights | None,
) -> dict[str, Memory]:
    """Adds the trips of several logs to a store, and returns all that it holds. Each log has its trips in order."""
    memories, state = store.memories(), Knowledge(roads, weights or shipped_weights())
    for trips in logged:
        for previous, (name, (memory, log)) in zip([None, *trips], trips.items(), strict=False):
            witnesses = memory.driven.witnesses if memory.driven else NO_SPOTS
            memories[name] = with_pass(
                name, memory, log, memories, state.weights, previous=previous, witnesses=witnesses
            )
            if (own := memories[name].driven) and memory.driven:
                memories[name] = replace(memories[name], driven=replace(own, stayed=memory.driven.stayed))
            store.add(name, memories[name])
    while changed := place_routes(state, memories):
        for name in changed:
            store.add(name, memories[name])
    store.refresh_cache(state.roads, state.weights, memories)
    return memories


def load_habits(state_dir: str | PathLike[str], road_map: RoadMap) -> Habits:
    """Returns the habits that `pathingd learn` or the daemon has learnt in this folder. It writes nothing."""
    if not Path(state_dir).is_dir():
        raise HabitsError(
            f"there is no state directory {state_dir}; check the path, or run `pathingd learn` first"
        )
    store = HabitStore(Path(state_dir))
    if habits := store.cached_habits(road_map):
        return habits
    memories = store.memories()
    if not all(each.driven for each in memories.values() if len(each.steps) > LEAST_STEPS):
        place_routes(Knowledge(road_map, shipped_weights()), memories)
    return Habits.from_memories(road_map, list(memories.values()))
