"""`pathingd track`."""

import argparse
import json
from collections import Counter
from pathlib import Path

from pathing import LogError, PathingError, RoadMap, Tracker, Weights
from pathing.engines import ENGINES, follow, replay
from pathing.files import replacing
from pathing.logs import log_name
from pathing.reports.scoring import error_at_fixes

from ..errors import UsageError
from ..messages import position_message
from .common import Commands, add_command, add_log_arguments, complain, log_files, open_log, start_argument


def register(commands: Commands) -> None:
    summary = "track recorded logs, writing one position message for each sample"
    parser = add_command(commands, "track", track, summary, "track drive.csv --map town.map --out tracks")
    add_log_arguments(parser)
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


def _track_one(path: Path, roads: RoadMap, weights: Weights | None, args: argparse.Namespace) -> None:
    log, name = open_log(path), log_name(path)
    try:
        start = args.start or log.start()
        if args.engine == "paper":
            estimates, _ = follow(roads, start, log.samples, args.engine)
        else:
            fixes = log.fixes if args.gps == "assist" else ()
            estimates = list(replay(Tracker(roads, start, weights=weights), log.samples, fixes))
    except PathingError as error:
        raise LogError(f"{path}: {error}") from error
    messages = [position_message(estimate, name, seq) for seq, estimate in enumerate(estimates)]
    if args.gps == "truth" and log.fixes:
        for index, error_m in zip(*error_at_fixes(estimates, log.fixes), strict=True):
            messages[index]["error_m"] = round(float(error_m), 1)
    with replacing(args.out / f"{name}.jsonl") as file:
        file.writelines(json.dumps(message).encode() + b"\n" for message in messages)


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
            _track_one(path, roads, weights, args)
        except PathingError as error:
            complain(error)
            failures += 1
    return int(failures > 0)
