"""`pathingd map build` and `pathingd map info`."""

import argparse
import json
from pathlib import Path

from pathing import RoadMap, build_map

from .common import Commands, add_command


def register(commands: Commands) -> None:
    group = commands.add_parser(
        "map", help="compile or describe a road map", epilog="example: pathingd map info town.map"
    )
    actions = group.add_subparsers(required=True, metavar="ACTION")
    parser = add_command(
        actions, "build", build, "compile an OpenStreetMap file", "map build town.osm.pbf -o town.map"
    )
    parser.add_argument("source", type=Path, metavar="SOURCE", help=".osm, .osm.gz, .osm.bz2 or .osm.pbf")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE")
    parser.add_argument(
        "--driving-side", choices=["left", "right"], help="default: as the roundabouts run, else right"
    )
    parser = add_command(actions, "info", info, "describe a compiled map, as JSON", "map info town.map")
    parser.add_argument("file", type=Path, metavar="FILE")


def build(args: argparse.Namespace) -> int:
    build_map(args.source, args.output, left_hand=args.driving_side and args.driving_side == "left")
    facts = RoadMap.open(args.output).describe()
    print(f"{args.output}: {facts['road_km']} km of road, driven on the {facts['driving_side']}")
    print(facts["credit"])
    return 0


def info(args: argparse.Namespace) -> int:
    print(json.dumps(RoadMap.open(args.file).describe(), indent=2))
    return 0
