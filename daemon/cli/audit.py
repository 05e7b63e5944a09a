"""`pathingd audit`."""

import argparse
from pathlib import Path

from pathing import LogError, RoadMap, Weights
from pathing.files import replacing

from .common import Commands, add_command
from .logs import Trips, add_logs_and_map, add_start


def register(commands: Commands) -> None:
    summary = "show what a holder of your speed logs could work out, in audit.html"
    parser = add_command(commands, "audit", audit, summary, "audit logs --map town.map --out report")
    add_logs_and_map(parser)
    add_start(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")


def audit(args: argparse.Namespace) -> int:
    from pathing.reports.audit import audit_trip
    from pathing.reports.audit_page import audit_page

    roads, weights = RoadMap.open(args.map), args.weights and Weights.load(args.weights)
    args.out.mkdir(parents=True, exist_ok=True)
    trips, audited = Trips(args), []
    for trip in trips:
        with trips.following(trip) as start:
            audited.append(audit_trip(trip.name, trip.log, start, roads, weights))
            trips.ended(audited[-1].whereabouts)
    if not audited:
        raise LogError("no log could be followed, so there is no report")
    with replacing(args.out / "audit.html", private=True) as file:
        file.write(audit_page(audited, trips.left_out, roads).encode(errors="replace"))
    print(f"{len(audited)} trips: {args.out / 'audit.html'}")
    return int(bool(trips.left_out))
