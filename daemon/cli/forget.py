"""`pathingd forget`."""

import argparse
import asyncio
import math
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from pathing.base import counted
from pathing.habits import HabitStore

from ..base.errors import DamagedStoreError, NewerStoreError, StoreError, StoreInUseError, UsageError
from ..store.database import Database
from ..store.folder import STORE_NAME, owning, set_aside
from ..store.forgetting import begun_between, copies_set_aside, erase, erase_files, known_trips
from .common import (
    Commands,
    add_command,
    add_state_arguments,
    add_trip,
    add_yes,
    complain,
    config_and_state,
    find_trip,
    is_confirmed,
)


class Outcome(NamedTuple):
    trips: int
    took_position: bool


def _moment(text: str, days_on: int) -> float:
    try:
        return (datetime.fromisoformat(text) + timedelta(days=days_on * (len(text) <= 10))).timestamp()
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a date such as 2030-12-31 or 2030-12-31T18:00"
        ) from None


def register(commands: Commands) -> None:
    summary = "erase trips for good, with all that was learnt from them or is waiting to be sent"
    parser = add_command(commands, "forget", forget, summary, "forget --trip last")
    add_state_arguments(parser)
    add_trip(parser)
    parser.add_argument(
        "--since",
        type=lambda text: _moment(text, 0),
        metavar="DATE",
        help="the trips from this date on, in local time",
    )
    parser.add_argument(
        "--until",
        type=lambda text: _moment(text, 1),
        metavar="DATE",
        help="the trips up to the end of this date",
    )
    parser.add_argument(
        "--all", action="store_true", help="every trip, all that was learnt, and the places named on the page"
    )
    add_yes(parser)


def _chosen(args: argparse.Namespace, folder: Path, database: Database) -> set[str]:
    known = known_trips(folder, database)
    if args.trip == "last":  # of those that were driven, not those learnt from logs
        return {find_trip([each["trip"] for each in database.summaries()], args.trip)}
    if args.trip:
        return {find_trip(list(known), args.trip)}
    return set(known) if args.all else begun_between(known, args.since or -math.inf, args.until or math.inf)


def _question(what: str) -> str:
    return f"Erase {what} for good?"


def _erase_here(args: argparse.Namespace, folder: Path) -> Outcome | None:
    try:
        with closing(Database.for_writing(folder)) as database:
            trips = _chosen(args, folder, database)
            if is_confirmed(args, _question(counted(len(trips), "trip"))):
                return Outcome(len(trips), erase(folder, database, trips, everything=args.all).took_position)
    except StoreError as error:
        if not args.all or isinstance(error, NewerStoreError):
            raise
        if is_confirmed(args, _question("everything")):
            if isinstance(error, DamagedStoreError):
                set_aside(folder / STORE_NAME)
            return Outcome(erase_files(folder), True)
    return None


def _erase_by_daemon(args: argparse.Namespace, folder: Path, in_use: StoreInUseError) -> Outcome | None:
    from ..logbook.control import ask_daemon
    from ..logbook.edits import Forget

    with closing(Database.for_reading(folder)) as database:
        trips = _chosen(args, folder, database)
    if not is_confirmed(args, _question(counted(len(trips), "trip"))):
        return None
    if (reply := ask_daemon(folder, Forget(trips=frozenset(trips), everything=args.all))) is None:
        raise in_use
    return Outcome(len(trips), reply["took_position"])


def forget(args: argparse.Namespace) -> int:
    from ..mqtt.retained import clear_position

    if sum(map(bool, (args.trip, args.since or args.until, args.all))) != 1:
        raise UsageError("give one of --trip, a period with --since and --until, or --all")
    config, folder = config_and_state(args)
    if not folder.is_dir():
        raise StoreError(f"there is no state directory {folder}; check the path")
    HabitStore(folder).memories()  # refuses those of a newer version before the store is upgraded
    try:
        with owning(folder):
            outcome = _erase_here(args, folder)
    except StoreInUseError as error:
        outcome, config = _erase_by_daemon(args, folder, error), None  # it tells the broker itself
    if outcome is None:
        return 1
    for path in copies_set_aside(folder):
        complain(f"{path} may still hold them; delete it, or use --all")
    print(f"erased {counted(outcome.trips, 'trip')}" + ", and the parked position" * outcome.took_position)
    if outcome.took_position and config and config.mqtt.url:
        asyncio.run(clear_position(config))
    return 0
