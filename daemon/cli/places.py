"""`pathingd places`."""

import argparse
import json
from functools import partial
from pathlib import Path

from pathing import LogError, RoadMap, Vehicle, Weights, load_habits
from pathing.base import counted, printable, write_text
from pathing.habits import LEAST_VISITS, RADIUS_M, Ending, find_places
from pathing.reports import HEADER, place_rows, places_page
from pathing.vehicle import replay

from ..base.errors import UsageError
from .common import Commands, add_command, add_config, add_out, positive_number, read_config
from .logged_trips import Trips
from .logs import add_logs_and_map, add_start, open_map_and_weights


def register(commands: Commands) -> None:
    summary = "list and draw the places where trips keep ending"
    parser = add_command(commands, "places", places, summary, "places --config config.toml -o places.html")
    add_logs_and_map(parser, required=False)
    add_start(parser)
    add_config(parser)
    parser.add_argument(
        "--state",
        type=Path,
        metavar="DIR",
        help="a state directory: its trips are used, or with logs its learnt routes",
    )
    parser.add_argument(
        "--radius-m",
        type=positive_number,
        default=RADIUS_M,
        metavar="M",
        help="trips that end this near count as one place; default: %(default)g",
    )
    parser.add_argument(
        "--visits",
        type=positive_number,
        default=LEAST_VISITS,
        metavar="N",
        help="the fewest trips that make a place; default: %(default)g",
    )
    parser.add_argument("--json", action="store_true", help="print one place to a line, for programs")
    add_out(parser, "FILE", "also draw them on a map, in this HTML file", required=False)


def _tracked_endings(
    trips: Trips, roads: RoadMap, weights: Weights | None, state_dir: Path | None
) -> list[Ending]:
    """Returns where each trip ended, tracked from speed alone as in the paper."""
    habits, endings = load_habits(state_dir, roads) if state_dir else None, []
    for trip in trips:
        with trips.attempting(trip):
            new_vehicle = partial(Vehicle, roads, weights=weights, habits=habits, learns=False)
            vehicle = trips.vehicle_for(trip, new_vehicle)
            *_, last = replay(vehicle, trip.log.samples)
            endings.append(Ending(last.lat, last.lon, last.confidence))
    return endings


def places(args: argparse.Namespace) -> int:
    from ..logbook.endings import stored_endings
    from ..store.places import nearest_name, stored_places

    if args.map and not (args.config or args.logs or args.state):
        raise UsageError("--map needs trips; give logs, --state or --config")
    map_file, weights_file, state_dir, named = args.map, args.weights, args.state, {}
    if args.config or not args.map:
        config = read_config(args)
        named = stored_places(config, state_dir := state_dir or config.state_dir)
        map_file, weights_file = map_file or config.map_file, weights_file or config.engine.weights
    roads, weights = open_map_and_weights(map_file, weights_file)
    trips = Trips(args)
    endings = (
        _tracked_endings(trips, roads, weights, args.state) if args.logs else stored_endings(state_dir, -1)
    )
    if not endings:
        raise LogError("there are no finished trips; drive first, or give logs")
    found = find_places(endings, args.radius_m, round(args.visits))
    names = [nearest_name(named, each.lat, each.lon, args.radius_m) for each in found]
    labels = [name or str(number) for number, name in enumerate(names, 1)]
    if args.json:
        for place, name in zip(found, names, strict=True):
            print(json.dumps({"name": name} | place._asdict()))
    elif not found:
        print(f"No place stands out among {counted(len(endings), 'trip')}; drive more, or lower --visits.")
    else:
        for row in (HEADER, *place_rows(found, labels, roads)):
            print(printable("{:<14} {:>6} {:>7} {:>10} {:>11}  {}".format(*row)))
        for place in [place for place, name in zip(found, names, strict=True) if not name][:1]:
            print(
                f"Name one on the page, or under [places]: NAME = {{ lat = {place.lat:.5f}, lon = {place.lon:.5f} }}"
            )
    if args.out:
        write_text(args.out, places_page(endings, found, labels, args.radius_m, roads), private=True)
    return int(bool(trips.left_out))
