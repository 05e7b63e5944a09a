"""`pathingd forget`."""

import argparse
import asyncio
import math
import sys
from contextlib import closing
from datetime import datetime, timedelta
from pathlib import Path

from pathing.text import counted

from ..errors import DamagedStoreError, NewerStoreError, StoreError, UsageError
from ..store.database import Database
from ..store.folder import STORE_NAME, owning, set_aside
from ..store.forgetting import begun_between, erase, erase_files, known_trips
from .common import Commands, add_command, add_state_arguments, complain, find_trip


def _moment(text: str, days_on: int) -> float:
    try:
        return (datetime.fromisoformat(text) + timedelta(days=days_on * (len(text) <= 10))).timestamp()
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a date such as 2030-12-31 or 2030-12-31T18:00"
        ) from None


def register(commands: Commands) -> None:
    summary = "erase trips, with what was learnt from them, their queued messages and retained topics"
    parser = add_command(commands, "forget", forget, summary, "forget --config config.toml --trip last")
    add_state_arguments(parser)
    parser.add_argument("--trip", metavar="TRIP", help="a trip, the beginning of its name, or `last`")
    parser.add_argument(
        "--since",
        type=lambda text: _moment(text, 0),
        metavar="DATE",
        help="trips begun from then on, local time",
    )
    parser.add_argument(
        "--until", type=lambda text: _moment(text, 1), metavar="DATE", help="or up to the end of that day"
    )
    parser.add_argument("--all", action="store_true", help="every trip, and all that was learnt")
    parser.add_argument("--yes", action="store_true", help="do not ask on a terminal")


def _chosen(args: argparse.Namespace, folder: Path, database: Database) -> set[str]:
    known = known_trips(folder, database)
    if args.trip == "last":  # of those that were driven, not those learnt from logs
        return {find_trip([each["trip"] for each in database.summaries()], args.trip)}
    if args.trip:
        return {find_trip(list(known), args.trip)}
    return set(known) if args.all else begun_between(known, args.since or -math.inf, args.until or math.inf)


def _is_confirmed(args: argparse.Namespace, what: str) -> bool:
    if args.yes or not sys.stdin.isatty():
        return True
    print(f"Erase {what} for good? [y/N] ", end="", flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def forget(args: argparse.Namespace) -> int:
    from ..config import load_config
    from ..mqtt.retained import clear_position

    if sum(map(bool, (args.trip, args.since or args.until, args.all))) != 1:
        raise UsageError("give one of --trip, a period with --since and --until, or --all")
    config = args.config and load_config(args.config)
    folder = args.state or config.state_dir
    if not folder.is_dir():
        raise StoreError(f"there is no state directory {folder}; check the path")
    with owning(folder):
        try:
            with closing(Database.for_writing(folder)) as database:
                trips = _chosen(args, folder, database)
                if not _is_confirmed(args, counted(len(trips), "trip")):
                    return 1
                args.yes, count = True, len(trips)
                takes_position = erase(folder, database, trips, everything=args.all)
        except StoreError as error:
            if not args.all or isinstance(error, NewerStoreError):
                raise
            if not _is_confirmed(args, "everything"):
                return 1
            if isinstance(error, DamagedStoreError):
                set_aside(folder / STORE_NAME)
            count, takes_position = erase_files(folder), True
        for path in folder.glob(f"{STORE_NAME}.damaged-*"):
            complain(f"{path} may still hold them; delete it, or use --all")
    print(f"erased {counted(count, 'trip')}" + ", and the parked position" * takes_position)
    if takes_position and config and config.mqtt.url:
        asyncio.run(clear_position(config))
    return 0
