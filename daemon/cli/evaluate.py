"""`pathingd evaluate`."""

import argparse
import json
from pathlib import Path

from pathing import LogError, RoadMap, Weights
from pathing.engines import ENGINES
from pathing.files import replacing

from .common import (
    Commands,
    add_command,
    require_extra,
)
from .logs import Trips, add_logs_and_map


def register(commands: Commands) -> None:
    summary = "score logs that have GPS, into report.html and report.json"
    parser = add_command(commands, "evaluate", evaluate, summary, "evaluate logs --map town.map --out report")
    add_logs_and_map(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--engine", choices=ENGINES, help="default: both")


def evaluate(args: argparse.Namespace) -> int:
    require_extra("report", "matplotlib")
    from pathing.reports.evaluation import evaluate_drive, figures
    from pathing.reports.evaluation_page import report_page

    roads, weights = RoadMap.open(args.map), args.weights and Weights.load(args.weights)
    args.out.mkdir(parents=True, exist_ok=True)
    engines, trips, drives = [args.engine] if args.engine else ENGINES, Trips(args), []
    for trip in trips:
        with trips.following(trip):
            drives.append(evaluate_drive(trip.name, trip.log, roads, engines, weights))
    if not drives:
        raise LogError("no log could be scored, so there is no report")
    results = figures(drives, trips.left_out)
    for name, text in (
        ("report.json", json.dumps(results)),
        ("report.html", report_page(drives, trips.left_out, roads)),
    ):
        with replacing(args.out / name) as file:
            file.write(text.encode(errors="replace"))
    for engine, result in results["engines"].items():
        print(engine, json.dumps(result["summary"]))
    print(f"{len(drives)} drives: {args.out / 'report.html'}")
    return int(bool(trips.left_out))
