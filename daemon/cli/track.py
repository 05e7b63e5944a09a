"""`pathingd track`."""

import argparse
import json
from collections import Counter
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from pathing import LogError, PathingError, RoadMap, Sample, Start, Tracker, Weights, Whereabouts
from pathing.engines import ENGINES, follow, replay
from pathing.files import replacing
from pathing.logs import log_name
from pathing.logs.log import TRIP_GAP_S
from pathing.reports.scoring import error_at_fixes

from ..errors import UsageError
from ..messages import Message, position_message
from ..parking import after_parking
from .common import (
    Commands,
    add_command,
    complain,
    start_argument,
)
from .logs import add_logs_and_map, log_files, named_trips


def register(commands: Commands) -> None:
    summary = "track recorded logs, writing one position message for each sample"
    parser = add_command(commands, "track", track, summary, "track drive.csv --map town.map --out tracks")
    add_logs_and_map(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument(
        "--start", type=start_argument, metavar="LAT,LON[,HEADING]", help="default: the first fix"
    )
    parser.add_argument(
        "--gps",
        choices=["off", "truth", "assist"],
        default="off",
        help="truth adds error_m; assist follows good fixes",
    )
    parser.add_argument("--engine", choices=ENGINES, default=ENGINES[0], help="paper sees the whole log")


def _messages(
    path: Path, roads: RoadMap, weights: Weights | None, args: argparse.Namespace
) -> Iterator[Message]:
    ending: Whereabouts | None = None
    for number, (name, trip) in enumerate(named_trips(path, args)):
        try:
            # A later trip starts at its own first fix, or else where the one before it ended.
            start = (
                args.start
                if args.start and not number
                else ending
                if ending and not trip.fixes
                else trip.start()
            )
            if args.engine == "paper":
                estimates, _ = follow(
                    roads, start if isinstance(start, Start) else start.starts[0], trip.samples, "paper"
                )
                ending = Whereabouts((Start(estimates[-1].lat, estimates[-1].lon),))
            else:
                tracker = Tracker(roads, start, weights=weights)
                estimates = list(replay(tracker, trip.samples, trip.fixes if args.gps == "assist" else ()))
                # If the readings stop at speed, the car went on unseen.
                tracker.update(Sample(estimates[-1].time_s + TRIP_GAP_S, None))
                ending = after_parking(tracker.whereabouts(), ())
        except PathingError as error:
            raise LogError(f"{path}: {error}") from error
        errors_m = {}
        if args.gps == "truth" and trip.fixes:
            errors_m = dict(
                zip(*(each.tolist() for each in error_at_fixes(estimates, trip.fixes)), strict=True)
            )
        for seq, estimate in enumerate(estimates):
            message = position_message(
                estimate, name, seq, trip.began and trip.began + timedelta(seconds=estimate.time_s)
            )
            yield message | {"error_m": round(errors_m[seq], 1)} if seq in errors_m else message


def track(args: argparse.Namespace) -> int:
    from tqdm import tqdm

    if args.engine == "paper" and args.gps == "assist":
        raise UsageError("the paper's search takes no GPS; leave out --engine paper or --gps assist")
    paths = log_files(args.logs)
    if not paths:
        raise LogError(f"{args.logs[0]} holds no logs; check the path")
    [(name, count)] = Counter(map(log_name, paths)).most_common(1)
    if count > 1:
        raise UsageError(
            f"{count} logs would all be written to {name}.jsonl; rename them or track them apart"
        )
    roads, weights = RoadMap.open(args.map), args.weights and Weights.load(args.weights)
    args.out.mkdir(parents=True, exist_ok=True)
    failures = 0
    for path in tqdm(paths, unit="log", disable=None):
        try:
            with replacing(args.out / f"{log_name(path)}.jsonl") as file:
                file.writelines(
                    json.dumps(each).encode() + b"\n" for each in _messages(path, roads, weights, args)
                )
        except PathingError as error:
            complain(error)
            failures += 1
    return int(failures > 0)
