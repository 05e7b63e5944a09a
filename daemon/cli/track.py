"""`pathingd track`."""

import argparse
import json
from collections import Counter
from collections.abc import Iterator
from datetime import timedelta
from itertools import chain, groupby
from pathlib import Path

from pathing import Estimate, Sample, Start, Tracker, Whereabouts, load_habits
from pathing.files import replacing
from pathing.logs import log_name
from pathing.logs.log import TRIP_GAP_S
from pathing.replay import ENGINES, follow, replay
from pathing.reports.scoring import error_at_fixes

from ..errors import UsageError
from ..messages import position_message
from .common import Commands, add_command, add_out
from .logged_trips import LoggedTrip, Trips
from .logs import add_logs_and_map, add_start, log_files, open_map_and_weights


def register(commands: Commands) -> None:
    summary = "track recorded logs, writing one position message for each sample"
    parser = add_command(commands, "track", track, summary, "track drive.csv --map town.map --out tracks")
    add_logs_and_map(parser)
    add_start(parser)
    add_out(parser, "DIR", "gets a .jsonl file for each log")
    parser.add_argument(
        "--gps",
        choices=["off", "truth", "assist"],
        default="off",
        help="truth adds error_m; assist follows good fixes",
    )
    parser.add_argument("--engine", choices=ENGINES, default=ENGINES[0], help="paper sees the whole log")
    parser.add_argument(
        "--hindsight", action="store_true", help="revise each position with the rest of its trip"
    )
    parser.add_argument("--state", type=Path, metavar="DIR", help="use the habits learnt there")


def _lines(trip: LoggedTrip, estimates: list[Estimate], with_errors: bool) -> Iterator[bytes]:
    errors_m, began = {}, trip.log.began
    if with_errors and trip.log.fixes:
        errors_m = dict(
            zip(*(each.tolist() for each in error_at_fixes(estimates, trip.log.fixes)), strict=True)
        )
    for seq, estimate in enumerate(estimates):
        message = position_message(
            estimate, trip.name, seq, began and began + timedelta(seconds=estimate.time_s)
        )
        if seq in errors_m:
            message["error_m"] = round(errors_m[seq], 1)
        yield json.dumps(message).encode() + b"\n"


def _check(args: argparse.Namespace) -> None:
    if args.engine == "paper" and (args.gps == "assist" or args.state):
        raise UsageError("the paper's search takes no GPS and no habits; leave out --engine paper")
    for name, count in Counter(map(log_name, log_files(args.logs))).most_common(1):
        if count > 1:
            raise UsageError(
                f"{count} logs would all be written to {name}.jsonl; rename them or track them apart"
            )


def track(args: argparse.Namespace) -> int:
    _check(args)
    roads, weights = open_map_and_weights(args.map, args.weights)
    habits, trips = args.state and load_habits(args.state, roads), Trips(args)
    args.out.mkdir(parents=True, exist_ok=True)

    def lines_of(trip: LoggedTrip) -> Iterator[bytes]:
        with trips.following(trip) as start:
            if args.engine == "paper":
                estimates, _ = follow(
                    roads, start if isinstance(start, Start) else start.starts[0], trip.log.samples, "paper"
                )
                trips.ended(Whereabouts((Start(estimates[-1].lat, estimates[-1].lon),)))
            else:
                tracker = Tracker(roads, start, weights=weights, habits=habits)
                estimates = list(
                    replay(tracker, trip.log.samples, trip.log.fixes if args.gps == "assist" else ())
                )
                if args.hindsight:
                    estimates = tracker.hindsight(estimates)
                # If the readings stop at speed, the car went on unseen.
                tracker.update(Sample(estimates[-1].time_s + TRIP_GAP_S, None))
                trips.ended(tracker.whereabouts())
            yield from _lines(trip, estimates, args.gps == "truth")

    for path, of_one_log in groupby(trips, lambda trip: trip.path):
        lines = chain.from_iterable(map(lines_of, of_one_log))
        if first := next(lines, None):
            with replacing(args.out / f"{log_name(path)}.jsonl") as file:
                file.writelines(chain([first], lines))
    return int(bool(trips.left_out))
