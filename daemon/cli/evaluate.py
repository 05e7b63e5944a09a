"""`pathingd evaluate`."""

import argparse
import json
from pathlib import Path

from pathing import LogError, PathingError, RoadMap, Weights
from pathing.engines import ENGINES
from pathing.files import replacing

from .common import (
    Commands,
    add_command,
    complain,
    require_extra,
)
from .logs import add_logs_and_map, log_files, named_trips


def register(commands: Commands) -> None:
    summary = "score logs that have GPS, into report.html and report.json"
    parser = add_command(commands, "evaluate", evaluate, summary, "evaluate logs --map town.map --out report")
    add_logs_and_map(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--engine", choices=ENGINES, help="default: both")


def evaluate(args: argparse.Namespace) -> int:
    require_extra("report", "matplotlib")
    from tqdm import tqdm

    from pathing.reports.evaluation import evaluate_drive, figures
    from pathing.reports.page import report_page

    roads, weights = RoadMap.open(args.map), args.weights and Weights.load(args.weights)
    args.out.mkdir(parents=True, exist_ok=True)
    engines, drives, left_out = [args.engine] if args.engine else ENGINES, [], []

    def leave_out(reason: str) -> None:
        left_out.append(reason)
        complain(f"left out {reason}")

    for path in tqdm(log_files(args.logs), unit="log", disable=None):
        try:
            trips = list(named_trips(path, args))
        except PathingError as error:
            trips = []
            leave_out(str(error))
        for name, trip in trips:
            try:
                drives.append(evaluate_drive(name, trip, roads, engines, weights))
            except PathingError as error:
                leave_out(f"{name}: {error}")
    if not drives:
        raise LogError("no log could be scored, so there is no report")
    results = figures(drives, left_out)
    for name, text in (
        ("report.json", json.dumps(results)),
        ("report.html", report_page(drives, left_out, roads)),
    ):
        with replacing(args.out / name) as file:
            file.write(text.encode(errors="replace"))
    for engine, result in results["engines"].items():
        print(engine, json.dumps(result["summary"]))
    print(f"{len(drives)} drives: {args.out / 'report.html'}")
    return int(bool(left_out))
