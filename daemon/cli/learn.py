"""`pathingd learn`."""

import argparse
import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path

from pathing import RoadMap, Start, Vehicle, Weights
from pathing.base import counted
from pathing.habits import HabitStore, Memory, tracks_of
from pathing.logs import Log
from pathing.vehicle import Learn, TripStart, UnfollowedTrip, began_s, remember_by_gps, replay, store_logged

from .common import Commands, add_command, complain
from .logged_trips import LoggedTrip, Trips
from .logs import add_logs_and_map, add_start, open_map_and_weights


def register(commands: Commands) -> None:
    summary = "learn one car's usual routes and places from its logs"
    parser = add_command(commands, "learn", learn, summary, "learn logs --map town.map --state state")
    add_logs_and_map(parser)
    add_start(parser)
    parser.add_argument(
        "--state",
        type=Path,
        required=True,
        metavar="DIR",
        help="the state directory that keeps what is learnt",
    )


def _name(log: Log) -> str:
    """Names a log by a hash of its speeds, so that learning it again changes nothing."""
    speeds = repr([each.speed_kmh and round(each.speed_kmh) for each in log.samples])
    return hashlib.sha256(speeds.encode()).hexdigest()[:12]


def _memories(
    trips: Trips, of_one_log: Iterable[LoggedTrip], roads: RoadMap, weights: Weights | None
) -> dict[str, tuple[Memory, Log]]:
    memories, logs, vehicle = dict[str, Memory](), dict[str, Log](), None
    for trip in of_one_log:
        with trips.attempting(trip):
            vehicle, name = trips.vehicle_for(trip, partial(Vehicle, roads, weights=weights)), _name(trip.log)
            logs[name] = trip.log
            if memory := remember_by_gps(trip.log):
                memories[name] = memory
                vehicle.take(UnfollowedTrip(Start(*memory.end)))
            else:
                vehicle.take(TripStart(name))
                list(replay(vehicle, trip.log.samples))
    if vehicle and vehicle.state.learner:
        vehicle.park()
        vehicle.take(Learn())
        for name, memory in vehicle.state.learner.memories.items():
            memories[name] = replace(memory, began_s=began_s(logs[name]))
    return {name: (memories[name], log) for name, log in logs.items() if name in memories}


def learn(args: argparse.Namespace) -> int:
    roads, weights = open_map_and_weights(args.map, args.weights)
    habit_store, trips, names = HabitStore(args.state), Trips(args), list[str]()

    def logged() -> Iterator[dict[str, tuple[Memory, Log]]]:
        for _, of_one_log in groupby(trips, lambda trip: trip.path):
            yield (memories := _memories(trips, of_one_log, roads, weights))
            names.extend(memories)

    memories = store_logged(habit_store, logged(), roads, weights)
    tracks = dict(zip(memories, tracks_of(list(memories.values())), strict=True))
    learnt = sum(tracks[name] is not None for name in names)
    unsure = len(names) - learnt
    for problem in dict.fromkeys(habit_store.problems):
        complain(problem)
    print(f"learnt from {counted(learnt, 'trip')}; too uncertain to learn from without GPS: {unsure}")
    return int(bool(trips.left_out))
