"""The arguments of the commands that take logs, and opening the files that they name."""

import argparse
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path

from pathing import RoadMap, Weights
from pathing.logs import KMH_PER_UNIT, SECONDS_PER_UNIT, Log, LogOptions, read_log

from ..base.errors import UsageError
from .common import complain, start_argument, start_or_anywhere


def add_log_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for a CSV whose columns or units are not recognised")
    for what in ("time", "speed", "lat", "lon"):
        group.add_argument(
            f"--{what}-column",
            metavar="NAME",
            help=f"the name of the {what} column, or its number counted from 1",
        )
    group.add_argument(
        "--time-unit", choices=SECONDS_PER_UNIT, help="the unit of the time column, if it holds plain numbers"
    )
    group.add_argument(
        "--speed-unit",
        choices=KMH_PER_UNIT,
        type=lambda text: text.lower().replace("/", ""),
        help="the unit of the speed column; ms is metres a second",
    )


def add_logs_and_map(parser: argparse.ArgumentParser, *, required: bool = True) -> None:
    parser.add_argument(
        "logs", type=Path, nargs="+" if required else "*", metavar="LOG", help="a log, or a folder of them"
    )
    parser.add_argument(
        "--map", type=Path, required=required, metavar="FILE", help="a map made by `pathingd map`"
    )
    parser.add_argument("--weights", type=Path, metavar="FILE", help="your own model, made by `pathingd fit`")
    add_log_options(parser)


def add_start(parser: argparse.ArgumentParser, *, may_search: bool = True) -> None:
    parser.add_argument(
        "--start",
        type=start_or_anywhere if may_search else start_argument,
        metavar="LAT,LON[,HEADING]",
        help="where each log begins; default: its first GPS position"
        + ". With `anywhere`, the map is searched" * may_search,
    )


def open_map_and_weights(map_file: Path, weights_file: Path | None) -> tuple[RoadMap, Weights | None]:
    return RoadMap.open(map_file), Weights.load(weights_file) if weights_file else None


def log_options(args: argparse.Namespace) -> LogOptions:
    return LogOptions(**{each.name: getattr(args, each.name) for each in fields(LogOptions)})


def open_log(path: Path, args: argparse.Namespace) -> Log:
    log = read_log(path, log_options(args))
    for note in log.notes:
        complain(f"{path}: {note}")
    if log.skipped:
        complain(f"{path}: skipped " + ", ".join(f"{count} ({why})" for why, count in log.skipped.items()))
    return log


def log_files(paths: Iterable[Path]) -> list[Path]:
    """Returns the paths, with each folder replaced by the files in it."""
    files = []
    for path in paths:
        files += sorted(each for each in path.glob("[!.]*") if each.is_file()) if path.is_dir() else [path]
    return files


def require_yaw(log: Log) -> None:
    if all(sample.yaw_dps is None for sample in log.samples):
        raise UsageError("the log has no yaw rates; give one with the column yaw_dps, or leave out --gyro")
