"""`pathingd track`."""

import argparse
import json
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import timedelta
from functools import partial
from itertools import chain, groupby
from pathlib import Path

from pathing import Estimate, Start, Vehicle, load_habits
from pathing.base import replacing
from pathing.logs import log_name
from pathing.reports import ENGINES, error_at_fixes, follow
from pathing.vehicle import GYRO_FAULTS, Revised, TripStart, UnfollowedTrip, replay, revised_estimates

from ..base.errors import UsageError
from ..base.messages import position_message
from .common import ANYWHERE, Commands, add_command, add_out, complain, place_argument
from .logged_trips import LoggedTrip, Trips
from .logs import add_logs_and_map, add_start, log_files, open_map_and_weights


def register(commands: Commands) -> None:
    summary = "follow recorded drives, and write a position for each speed reading"
    parser = add_command(commands, "track", track, summary, "track drive.csv --map town.map --out tracks")
    add_logs_and_map(parser)
    add_start(parser)
    add = parser.add_argument
    add(
        "--place",
        type=place_argument,
        action="append",
        default=[],
        metavar="NAME=LAT,LON",
        help="a place where the car is often parked; may be repeated",
    )
    add_out(parser, "DIR", "the folder that gets a .jsonl file for each log")
    add(
        "--gps",
        choices=["off", "truth", "assist"],
        default="off",
        help="use the log's GPS: truth only measures the error, and assist follows it",
    )
    add(
        "--engine",
        choices=ENGINES,
        default=ENGINES[0],
        help="paper is the published method that this one builds on",
    )
    add("--hindsight", action="store_true", help="improve each position with what the log shows later")
    add("--state", type=Path, metavar="DIR", help="use the routes that were learnt in this state directory")


def _lines(trip: LoggedTrip, estimates: list[Estimate], with_errors: bool) -> Iterator[bytes]:
    errors_m, began = {}, trip.log.began
    if with_errors and trip.log.fixes:
        seqs, distances_m = error_at_fixes(estimates, trip.log.fixes)
        errors_m = dict(zip(seqs.tolist(), distances_m.tolist(), strict=True))
    for seq, estimate in enumerate(estimates):
        utc = began and began + timedelta(seconds=estimate.time_s)
        message = position_message(estimate, trip.name, seq, utc)
        if seq in errors_m:
            message["error_m"] = round(errors_m[seq], 1)
        yield json.dumps(message).encode() + b"\n"


def _check(args: argparse.Namespace) -> None:
    needs_own_engine = args.gps == "assist" or args.state or args.place or args.start == ANYWHERE
    if args.engine == "paper" and needs_own_engine:
        raise UsageError(
            "the paper's search needs a start, and takes no GPS, habits or places; leave out --engine paper"
        )
    for name, count in Counter(map(log_name, log_files(args.logs))).most_common(1):
        if count > 1:
            raise UsageError(
                f"{count} logs would all be written to {name}.jsonl; rename them or track them apart"
            )


def track(args: argparse.Namespace) -> int:
    _check(args)
    roads, weights = open_map_and_weights(args.map, args.weights)
    habits, trips = args.state and load_habits(args.state, roads), Trips(args)
    new_vehicle = partial(Vehicle, roads, places=args.place, weights=weights, habits=habits)
    new_vehicle(None)  # a place that is off the map is reported once, and not for each log
    args.out.mkdir(parents=True, exist_ok=True)

    def estimates_of(trip: LoggedTrip, vehicle: Vehicle) -> list[Estimate]:
        if args.engine == "paper":
            estimates, _ = follow(roads, vehicle.whereabouts().starts[0], trip.log.samples, "paper")
            vehicle.take(UnfollowedTrip(Start(estimates[-1].lat, estimates[-1].lon)))
            return estimates
        vehicle.take(TripStart(trip.name))
        estimates = list(replay(vehicle, trip.log.samples, trip.log.fixes if args.gps == "assist" else ()))
        followed = vehicle.state.trip
        assert followed
        if fault := GYRO_FAULTS.get(followed.gyro_state or ""):
            complain(f"{trip.name}: {fault}")
        return followed.hindsight(estimates) if args.hindsight else estimates

    def tracked(of_one_log: Iterable[LoggedTrip]) -> Iterator[tuple[LoggedTrip, list[Estimate]]]:
        """Yields each trip with its estimates. With --hindsight it holds them back, as later trips may revise them."""
        held: dict[str, tuple[LoggedTrip, list[Estimate]]] = {}
        legs: dict[str, list[Revised]] = {}
        for trip in of_one_log:
            with trips.attempting(trip):
                vehicle = trips.vehicle_for(trip, new_vehicle)
                held[trip.name] = trip, estimates_of(trip, vehicle)
                if args.hindsight:
                    vehicle.park()
                    legs |= vehicle.state.revised()
                else:
                    yield held.pop(trip.name)
        for name, (trip, estimates) in held.items():
            if len(held) > 1 and name in legs:
                estimates = revised_estimates(roads, weights, trip.log.samples, legs[name], estimates)
            yield trip, estimates

    for path, of_one_log in groupby(trips, lambda trip: trip.path):
        lines = chain.from_iterable(_lines(*each, args.gps == "truth") for each in tracked(of_one_log))
        if first := next(lines, None):
            with replacing(args.out / f"{log_name(path)}.jsonl") as file:
                file.writelines(chain([first], lines))
    return int(bool(trips.left_out))
