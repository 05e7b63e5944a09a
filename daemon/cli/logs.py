"""What the commands that take logs share."""

import argparse
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import NamedTuple

from pathing import LogError, PathingError, Start, Whereabouts
from pathing.logs import Log, LogOptions, log_name, read_log
from pathing.logs.log import NO_FIX
from pathing.logs.vocabulary import KMH_PER_UNIT, SECONDS_PER_UNIT

from ..trips.parking import after_parking
from .common import complain, start_argument


def add_log_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("for a CSV whose columns or units are not recognised")
    for what in ("time", "speed", "lat", "lon"):
        group.add_argument(f"--{what}-column", metavar="NAME", help="or its number, from 1")
    group.add_argument("--time-unit", choices=SECONDS_PER_UNIT)
    group.add_argument("--speed-unit", choices=KMH_PER_UNIT, type=lambda text: text.lower().replace("/", ""))


def add_logs_and_map(
    parser: argparse.ArgumentParser, are_optional: bool = False, needs_map: bool = True
) -> None:
    parser.add_argument(
        "logs",
        type=Path,
        nargs="*" if are_optional else "+",
        metavar="LOG",
        help="a log, or a folder of them",
    )
    parser.add_argument("--map", type=Path, required=needs_map, metavar="FILE")
    parser.add_argument("--weights", type=Path, metavar="FILE", help="made by `pathingd fit`")
    add_log_options(parser)


def add_start(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--start",
        type=start_argument,
        metavar="LAT,LON[,HEADING]",
        help="of each log; default: its first fix",
    )


def open_log(path: Path, args: argparse.Namespace) -> Log:
    log = read_log(path, LogOptions(**{each.name: getattr(args, each.name) for each in fields(LogOptions)}))
    for note in log.notes:
        complain(f"{path}: {note}")
    if log.skipped:
        complain(f"{path}: skipped " + ", ".join(f"{count} ({why})" for why, count in log.skipped.items()))
    return log


def log_files(paths: Iterable[Path]) -> list[Path]:
    """The paths, with each folder replaced by the files in it."""
    return [
        file
        for path in paths
        for file in (
            sorted(each for each in path.glob("[!.]*") if each.is_file()) if path.is_dir() else [path]
        )
    ]


class LoggedTrip(NamedTuple):
    path: Path
    number: int
    name: str
    log: Log


class Trips:
    """Every trip of the logs that a command was given. One that fails is reported, and the rest go on."""

    def __init__(self, args: argparse.Namespace) -> None:
        self.left_out: list[str] = []
        self._args = args
        self._ending: Whereabouts | None = None

    def __iter__(self) -> Iterator[LoggedTrip]:
        from tqdm import tqdm

        if not (paths := log_files(self._args.logs)):
            raise LogError(f"{self._args.logs[0]} holds no logs; check the path")
        for path in tqdm(paths, unit="log", disable=None):
            self._ending = None
            try:
                logs = open_log(path, self._args).trips()
            except PathingError as error:
                self._leave_out(str(error))
                continue
            for number, log in enumerate(logs):
                trip = LoggedTrip(path, number, log_name(path) + f"-{number + 1}" * (len(logs) > 1), log)
                if log.fixes or self._ending or (getattr(self._args, "start", None) and not number):
                    yield trip
                else:
                    self._leave_out(f"{path}: {NO_FIX}")

    @contextmanager
    def following(self, trip: LoggedTrip) -> Iterator[Start | Whereabouts]:
        """Gives the trip's start. A later trip starts at its own first fix, or else where the last one ended."""
        given, ending, self._ending = getattr(self._args, "start", None), self._ending, None
        try:
            yield (
                given
                if given and not trip.number
                else ending
                if ending and not trip.log.fixes
                else trip.log.start()
            )
        except PathingError as error:
            self._leave_out(f"{trip.path}: {error}")

    def ended(self, whereabouts: Whereabouts) -> None:
        self._ending = after_parking(whereabouts, ())

    def _leave_out(self, reason: str) -> None:
        self.left_out.append(reason)
        complain(reason)
