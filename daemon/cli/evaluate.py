"""`pathingd evaluate`."""

import argparse
import json

from pathing import LogError
from pathing.base import counted, write_text
from pathing.reports import ENGINES, evaluate_drive, figures, report_page

from .common import Commands, add_command, add_out, require_extra
from .logged_trips import Trips
from .logs import add_logs_and_map, open_map_and_weights


def register(commands: Commands) -> None:
    summary = "measure the tracker against the GPS in your logs, and write a report"
    parser = add_command(commands, "evaluate", evaluate, summary, "evaluate logs --map town.map --out report")
    add_logs_and_map(parser)
    add_out(parser, "DIR", "the folder for the report")
    parser.add_argument("--engine", choices=ENGINES, help="measure only this method; default: both")


def evaluate(args: argparse.Namespace) -> int:
    require_extra("report", "matplotlib")
    roads, weights = open_map_and_weights(args.map, args.weights)
    args.out.mkdir(parents=True, exist_ok=True)
    engines, trips, drives = [args.engine] if args.engine else ENGINES, Trips(args), []
    for trip in trips:
        with trips.attempting(trip):
            drives.append(evaluate_drive(trip.name, trip.log, roads, engines, weights))
    if not drives:
        raise LogError("no log could be scored, so there is no report")
    results = figures(drives, trips.left_out)
    write_text(args.out / "report.json", json.dumps(results))
    write_text(args.out / "report.html", report_page(drives, trips.left_out, roads))
    for engine, result in results["engines"].items():
        print(engine, json.dumps(result["summary"]))
    print(f"{counted(len(drives), 'drive')}: {args.out / 'report.html'}")
    return int(bool(trips.left_out))
