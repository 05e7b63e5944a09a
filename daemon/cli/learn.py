"""`pathingd learn`."""

import argparse
import hashlib
import os
from contextlib import suppress
from pathlib import Path

from pathing import RoadMap, Weights
from pathing.habits.notebook import Notebook

from ..errors import UsageError
from .common import Commands, add_command, complain
from .logs import Trips, add_logs_and_map, add_start

LOWEST_PRIORITY = 19


def register(commands: Commands) -> None:
    summary = "learn one car's habits from its logs"
    parser = add_command(commands, "learn", learn, summary, "learn logs --map town.map --state state")
    add_logs_and_map(parser, are_optional=True)
    add_start(parser)
    parser.add_argument("--state", type=Path, required=True, metavar="DIR")
    parser.add_argument(
        "--stored", action="store_true", help="from the trips stored there, as the daemon does"
    )


def learn(args: argparse.Namespace) -> int:
    from pathing.habits.remembering import remember

    from ..trips.learning import learn_stored

    if bool(args.logs) == args.stored:
        raise UsageError("give either logs or --stored")
    roads, weights = RoadMap.open(args.map), args.weights and Weights.load(args.weights)
    if args.stored:
        with suppress(OSError):
            os.nice(LOWEST_PRIORITY)
        learn_stored(args.state, roads, weights)
        return 0
    notebook, trips, learnt, unsure = Notebook(args.state), Trips(args), 0, 0
    for trip in trips:
        with trips.following(trip) as start:
            memory = remember(trip.log, roads, start, weights)
            # Named by its content, so that learning it again changes nothing.
            speeds = repr([each.speed_kmh and round(each.speed_kmh) for each in trip.log.samples])
            notebook.add(hashlib.sha256(speeds.encode()).hexdigest()[:12], memory)
            trips.ended(memory.whereabouts())
            learnt, unsure = learnt + bool(len(memory.steps)), unsure + (not len(memory.steps))
    notebook.refresh_cache(roads)
    for problem in notebook.problems:
        complain(problem)
    print(f"learnt from {learnt} trips; {unsure} had no GPS and were too uncertain to learn from")
    return int(bool(trips.left_out))
