"""`pathingd audit`."""

import argparse
from functools import partial

from pathing import LogError, Vehicle
from pathing.base import counted, write_text
from pathing.reports import audit_page, audit_trip
from pathing.vehicle import replay

from .common import Commands, add_command, add_out
from .logged_trips import Trips
from .logs import add_logs_and_map, add_start, open_map_and_weights


def register(commands: Commands) -> None:
    summary = "show what someone could work out from your speed logs, in audit.html"
    parser = add_command(commands, "audit", audit, summary, "audit logs --map town.map --out report")
    add_logs_and_map(parser)
    add_start(parser)
    add_out(parser, "DIR", "the folder for the report")


def audit(args: argparse.Namespace) -> int:
    roads, weights = open_map_and_weights(args.map, args.weights)
    args.out.mkdir(parents=True, exist_ok=True)
    trips, audited = Trips(args), []
    for trip in trips:
        with trips.attempting(trip):
            vehicle = trips.vehicle_for(trip, partial(Vehicle, roads, weights=weights, learns=False))
            audited.append(audit_trip(trip.name, trip.log, vehicle.state.departure(), roads, weights))
            list(replay(vehicle, trip.log.samples))
    if not audited:
        raise LogError("no log could be followed, so there is no report")
    write_text(args.out / "audit.html", audit_page(audited, trips.left_out, roads), private=True)
    print(f"{counted(len(audited), 'trip')}: {args.out / 'audit.html'}")
    return int(bool(trips.left_out))
