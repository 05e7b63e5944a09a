"""`pathingd convert`."""

import argparse
import sys
from pathlib import Path

from .common import Commands, add_command
from .logs import add_log_options, open_log


def register(commands: Commands) -> None:
    summary = "print any known log as the plain CSV: time_s,speed_kmh,lat,lon"
    parser = add_command(commands, "convert", convert, summary, "convert trackLog.csv")
    parser.add_argument("log", type=Path, metavar="LOG", help="a recorded drive, in any known format")
    add_log_options(parser)


def convert(args: argparse.Namespace) -> int:
    from pathing.logs import plain_lines

    sys.stdout.writelines(plain_lines(open_log(args.log, args)))
    return 0
