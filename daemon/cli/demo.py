"""`pathingd demo`."""

import argparse
import asyncio
import math
from pathlib import Path
from tempfile import TemporaryDirectory

from pathing import RoadMap, build_map
from pathing.roads import is_compiled

from ..base.errors import UsageError
from .common import Commands, add_command, stop_on_signal
from .logs import add_log_options, add_start, open_log, require_yaw

# Slow enough to open the map page and watch.
PACED_RATE = 5.0


def register(commands: Commands) -> None:
    summary = "watch the whole program follow a simulated car; it needs no hardware"
    parser = add_command(commands, "demo", demo, summary, "demo --fast")
    add = parser.add_argument
    add("--fast", action="store_true", help=f"run as fast as possible, not at {PACED_RATE:g} times real time")
    add("--log", type=Path, metavar="FILE", help="replay this recorded drive instead; needs --map")
    add(
        "--map", type=Path, metavar="FILE", help="the map for --log: a compiled one, or an OpenStreetMap file"
    )
    add("--gyro", action="store_true", help="use a gyroscope too: a simulated one, or that of --log")
    add_start(parser, may_search=False)
    add_log_options(parser)


def demo(args: argparse.Namespace) -> int:
    from ..demo.driver import simulate_trip, write_log
    from ..demo.show import show
    from ..demo.town import generate_town, write_osm

    if (args.log is None) != (args.map is None):
        raise UsageError("--log and --map go together; give both or neither")
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        log_path, map_path = args.log or folder / "simulated.csv", args.map or folder / "simulated.osm"
        if args.log is None:
            print("A SIMULATED drive with noise, through a GENERATED town. Real drives are harder.")
            town = generate_town()
            write_osm(town, map_path)
            write_log(simulate_trip(town, with_gyro=args.gyro), log_path)
        log = open_log(log_path, args).trips()[0]
        if args.gyro:
            require_yaw(log)
        if not is_compiled(map_path):
            source, map_path = map_path, folder / "demo.map"
            build_map(source, map_path)
        if args.log is not None:
            print(f"Replaying {log_path}. {RoadMap.open(map_path).describe()['credit']}")
        start, rate = args.start or log.start(), math.inf if args.fast else PACED_RATE

        async def until_stopped() -> None:
            await show(log, folder, map_path, start, rate, stop_on_signal(), with_gyro=args.gyro)

        asyncio.run(until_stopped())
    return 0
