"""`pathingd map fetch`, `map update`, `map build` and `map info`."""

import argparse
import json
import os
import shutil
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pathing import Area, MapError, RoadMap, build_map

from ..base.errors import UsageError
from ..setup.map_source import MapSource, age_days
from ..setup.system import controls_service, restart_service
from .common import (
    Commands,
    add_command,
    add_config,
    add_out,
    complain,
    config_path,
    described,
    positive_number,
    read_config,
    require_folder_of,
    start_argument,
)

# Roads are hardly ever removed, so a new map with less than this share of the old one's is an answer cut short.
LEAST_KEPT_SHARE = 0.8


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
    add_out(parser, "FILE", "where to write the compiled map")
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--point",
        type=start_argument,
        metavar="LAT,LON",
        help="take the roads around this point; needs --radius-km",
    )
    where.add_argument(
        "--box",
        type=_box_argument,
        metavar="S,W,N,E",
        help="take the roads within these degrees south, west, north and east",
    )
    parser.add_argument(
        "--radius-km",
        type=positive_number,
        metavar="KM",
        help="how far the map reaches around the point or the place",
    )
    parser.add_argument(
        "--driving-side",
        choices=["left", "right"],
        help="the side that cars keep to; default: told from the country",
    )


def _add_map_or_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "map", nargs="?", type=Path, metavar="FILE", help="a compiled map; default: the config's"
    )
    add_config(parser)


def add_servers(parser: argparse.ArgumentParser, *, finds_places: bool = True) -> None:
    group = parser.add_argument_group("OpenStreetMap's servers")
    group.add_argument(
        "--timeout",
        type=lambda text: max(round(positive_number(text)), 1),
        default=180,
        metavar="SECONDS",
        help="how long to wait for an answer; default: %(default)s",
    )
    group.add_argument("--overpass-url", metavar="URL", help="another server to get the roads from")
    if finds_places:
        group.add_argument("--nominatim-url", metavar="URL", help="another server to look up names at")


def register(commands: Commands) -> None:
    summary = "download, refresh, compile or describe a road map"
    group = commands.add_parser("map", help=summary, **described(summary, "map info town.map"))
    actions = group.add_subparsers(required=True, metavar="ACTION")
    example = 'map fetch "Freising, Germany" -o town.map'
    summary = "download a map from OpenStreetMap, whose servers learn the area"
    parser = add_command(actions, "fetch", fetch, summary, example)
    parser.add_argument(
        "place", nargs="?", metavar="PLACE", help="a town or an address; or give --point or --box instead"
    )
    _add_area_and_output(parser)
    add_servers(parser)
    summary = "download a fetched map again, with the same area"
    parser = add_command(actions, "update", update, summary, "map update")
    _add_map_or_config(parser)
    add_servers(parser, finds_places=False)
    summary = "compile an OpenStreetMap file that you have downloaded"
    parser = add_command(actions, "build", build, summary, "map build town.osm.pbf -o town.map")
    parser.add_argument(
        "source",
        type=Path,
        metavar="SOURCE",
        help=".osm, .osm.gz, .osm.bz2, .osm.pbf, Overpass JSON or GraphML",
    )
    _add_area_and_output(parser)
    summary = "print a map's age, area and size, as JSON"
    parser = add_command(actions, "info", info, summary, "map info town.map")
    _add_map_or_config(parser)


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
    from ..setup.fetch import fetch_map, find_place

    if not (area := None if args.place else _area(args)):
        radius_m = args.radius_km and 1000 * args.radius_km
        name, area = find_place(args.place, radius_m, args.nominatim_url, args.timeout)
        complain(f"found {name}")
    fetch_map(MapSource(area, _left_hand(args), args.overpass_url), args.out, args.timeout, complain)
    return _report(args.out)


def update(args: argparse.Namespace) -> int:
    from ..setup.fetch import fetch_map

    path = (args.map or read_config(args).map_file).resolve()
    old: dict[str, Any] = (roads := RoadMap.open(path)).describe()
    if (source := MapSource.of(roads)) is None:
        box = ",".join(f"{old['bounds'][side]:.4f}" for side in ("south", "west", "north", "east"))
        raise MapError(
            f"{path} does not say which area was fetched; build it again from a newer file, "
            f"or run: pathingd map fetch --box {box} -o {path}"
        )
    source = replace(source, overpass_url=args.overpass_url or source.overpass_url, fetched=date.today())
    with TemporaryDirectory(prefix=".", dir=path.parent) as scratch:
        fetch_map(source, new := Path(scratch, path.name), args.timeout, complain)
        facts: dict[str, Any] = RoadMap.open(new).describe()
        if facts["road_km"] < LEAST_KEPT_SHARE * old["road_km"]:
            raise MapError(
                f"the server gave {facts['road_km']} km of road, and the old map has {old['road_km']}, so that is "
                "kept; try again later, or use `pathingd map fetch`"
            )
        shutil.copymode(path, new)
        with suppress(PermissionError):  # under sudo, the service's group must still be able to read it
            os.chown(new, path.stat().st_uid, path.stat().st_gid)
        new.replace(path)
    _report(path)
    if not args.map and controls_service(config_path(args)):
        restart_service()
    else:
        print("A daemon that is running uses the new map once it is restarted.")
    return 0


def build(args: argparse.Namespace) -> int:
    build_map(args.source, args.out, area=_area(args), left_hand=_left_hand(args))
    return _report(args.out)


def info(args: argparse.Namespace) -> int:
    roads = RoadMap.open(path := args.map or read_config(args).map_file)
    print(json.dumps({"age_days": age_days(roads, path)} | roads.describe(), indent=2))
    return 0
