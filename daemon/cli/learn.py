"""`pathingd learn`."""

import argparse
import hashlib
from pathlib import Path

from pathing.habits.store import HabitStore
from pathing.text import counted

from .common import Commands, add_command, complain
from .logged_trips import Trips
from .logs import add_logs_and_map, add_start, open_map_and_weights


def register(commands: Commands) -> None:
    summary = "learn one car's habits from its logs"
    parser = add_command(commands, "learn", learn, summary, "learn logs --map town.map --state state")
    add_logs_and_map(parser)
    add_start(parser)
    parser.add_argument("--state", type=Path, required=True, metavar="DIR", help="where the habits are kept")


def learn(args: argparse.Namespace) -> int:
    from pathing.habits.remembering import remember

    roads, weights = open_map_and_weights(args.map, args.weights)
    habit_store, trips, learnt, unsure = HabitStore(args.state), Trips(args), 0, 0
    habit_store.memories()  # refuses those of a newer version before any is replaced
    for trip in trips:
        with trips.following(trip) as start:
            memory = remember(trip.log, roads, start, weights)
            # Named by its content, so that learning it again changes nothing.
            speeds = repr([each.speed_kmh and round(each.speed_kmh) for each in trip.log.samples])
            habit_store.add(hashlib.sha256(speeds.encode()).hexdigest()[:12], memory)
            trips.ended(memory.whereabouts())
            learnt, unsure = learnt + bool(len(memory.steps)), unsure + (not len(memory.steps))
    habit_store.refresh_cache(roads)
    for problem in dict.fromkeys(habit_store.problems):
        complain(problem)
    print(f"learnt from {counted(learnt, 'trip')}; too uncertain to learn from without GPS: {unsure}")
    return int(bool(trips.left_out))
