"""What the commands that take logs share."""

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import fields
from pathlib import Path

from pathing.logs import Log, LogOptions, log_name, read_log
from pathing.logs.vocabulary import KMH_PER_UNIT, SECONDS_PER_UNIT

from .common import complain


def add_log_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for a CSV whose columns or units are not recognised")
    for what in ("time", "speed", "lat", "lon"):
        group.add_argument(f"--{what}-column", metavar="NAME", help="or its number, from 1")
    group.add_argument("--time-unit", choices=SECONDS_PER_UNIT)
    group.add_argument("--speed-unit", choices=KMH_PER_UNIT, type=lambda text: text.lower().replace("/", ""))


def add_logs_and_map(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", type=Path, nargs="+", metavar="LOG", help="a log, or a folder of them")
    parser.add_argument("--map", type=Path, required=True, metavar="FILE")
    parser.add_argument("--weights", type=Path, metavar="FILE", help="made by `pathingd fit`")
    add_log_options(parser)


def open_log(path: Path, args: argparse.Namespace) -> Log:
    log = read_log(path, LogOptions(**{each.name: getattr(args, each.name) for each in fields(LogOptions)}))
    for note in log.notes:
        complain(f"{path}: {note}")
    if log.skipped:
        complain(f"{path}: skipped " + ", ".join(f"{count} ({why})" for why, count in log.skipped.items()))
    return log


def named_trips(path: Path, args: argparse.Namespace) -> Iterator[tuple[str, Log]]:
    trips = open_log(path, args).trips()
    for number, trip in enumerate(trips, 1):
        yield log_name(path) + f"-{number}" * (len(trips) > 1), trip


def log_files(paths: Iterable[Path]) -> list[Path]:
    """The paths, with each folder replaced by the files in it."""
    return [
        file
        for path in paths
        for file in (
            sorted(each for each in path.glob("[!.]*") if each.is_file()) if path.is_dir() else [path]
        )
    ]
