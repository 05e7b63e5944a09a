"""`pathingd map fetch`, `map build` and `map info`."""

import argparse
import json
from pathlib import Path

from pathing import Area, MapError, RoadMap, build_map

from ..errors import UsageError
from .common import (
    Commands,
    add_command,
    add_out,
    complain,
    described,
    positive_number,
    require_extra,
    require_folder_of,
    start_argument,
)


def _box_argument(text: str) -> Area:
    try:
        south, west, north, east = map(float, text.split(","))
        return Area(south, west, north, east)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text.strip()!r} is not SOUTH,WEST,NORTH,EAST in degrees"
        ) from None
    except MapError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def _add_area_and_output(parser: argparse.ArgumentParser) -> None:
    add_out(parser, "FILE", "the compiled map")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--point", type=start_argument, metavar="LAT,LON", help="the roads around this point")
    where.add_argument("--box", type=_box_argument, metavar="S,W,N,E", help="the roads in this box")
    parser.add_argument(
        "--radius-km", type=positive_number, metavar="KM", help="around the point or the place"
    )
    parser.add_argument(
        "--driving-side", choices=["left", "right"], help="default: by the country and the roundabouts"
    )


def register(commands: Commands) -> None:
    summary = "fetch, compile or describe a road map"
    group = commands.add_parser("map", help=summary, **described(summary, "map info town.map"))
    actions = group.add_subparsers(required=True, metavar="ACTION")
    example = 'map fetch "Freising, Germany" -o town.map'
    parser = add_command(
        actions, "fetch", fetch, "download and compile a map; the servers learn the area", example
    )
    parser.add_argument("place", nargs="?", metavar="PLACE", help="a name; or give --point or --box")
    _add_area_and_output(parser)
    parser.add_argument(
        "--timeout", type=positive_number, default=180, metavar="SECONDS", help="default: %(default)s"
    )
    parser.add_argument("--overpass-url", metavar="URL", help="default: the public server")
    parser.add_argument("--nominatim-url", metavar="URL", help="default: the public server")
    parser = add_command(actions, "build", build, "compile a map file", "map build town.osm.pbf -o town.map")
    parser.add_argument(
        "source",
        type=Path,
        metavar="SOURCE",
        help=".osm, .osm.gz, .osm.bz2, .osm.pbf, Overpass JSON or GraphML",
    )
    _add_area_and_output(parser)
    parser = add_command(actions, "info", info, "describe a compiled map, as JSON", "map info town.map")
    parser.add_argument("map", type=Path, metavar="FILE", help="a compiled map")


def _area(args: argparse.Namespace) -> Area | None:
    if bool(args.point) != bool(args.radius_km):
        raise UsageError("--point and --radius-km go together; give both")
    area: Area | None = (
        Area.around(args.point.lat, args.point.lon, 1000 * args.radius_km) if args.point else args.box
    )
    return area


def _left_hand(args: argparse.Namespace) -> bool | None:
    return None if args.driving_side is None else bool(args.driving_side == "left")


def _report(path: Path) -> int:
    facts = RoadMap.open(path).describe()
    print(f"{path}: {facts['road_km']} km of road, driven on the {facts['driving_side']}")
    print(facts["credit"])
    return 0


def fetch(args: argparse.Namespace) -> int:
    if bool(args.place) == bool(args.point or args.box):
        raise UsageError("give one of PLACE, --point with --radius-km, or --box")
    require_folder_of(args.out)
    require_extra("fetch", "osmnx")
    from pathing.roads.build import compile_map

    from ..fetch import download, find_place, square_km

    timeout_s = max(round(args.timeout), 1)
    if not (area := None if args.place else _area(args)):
        name, area = find_place(
            args.place, args.radius_km and 1000 * args.radius_km, args.nominatim_url, timeout_s
        )
        complain(f"found {name}")
    complain(
        f"asking Overpass for the roads of {square_km(area):,.0f} square km; it may take minutes to answer"
    )
    extract = download(area, args.overpass_url, timeout_s)
    complain(f"compiling {len(extract.ways):,} ways")
    compile_map(extract, args.out, _left_hand(args))
    return _report(args.out)


def build(args: argparse.Namespace) -> int:
    build_map(args.source, args.out, area=_area(args), left_hand=_left_hand(args))
    return _report(args.out)


def info(args: argparse.Namespace) -> int:
    print(json.dumps(RoadMap.open(args.map).describe(), indent=2))
    return 0
