"""`pathingd forget`."""

import argparse
import asyncio
import math
import sys
from contextlib import closing
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from ..errors import StoreError, UsageError
from .common import Commands, add_command, add_state_arguments, complain

if TYPE_CHECKING:
    from ..config import Config
    from ..store.forgetting import Choice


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
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--yes", action="store_true", help="do not ask on a terminal")


def _choice(args: argparse.Namespace, last: str | None) -> "Choice":
    if args.trip:
        return lambda name, _: name == last if args.trip == "last" else name.startswith(args.trip)
    since_s, until_s = args.since or -math.inf, args.until or math.inf
    return lambda _, began_s: args.all or (began_s is not None and since_s <= began_s < until_s)


async def _clear_retained(config: "Config") -> bool:
    import aiomqtt

    from ..mqtt.access import access_to
    from ..mqtt.connection import explain, new_client
    from ..mqtt.feed import position_topics

    access = access_to(config.mqtt)
    try:
        async with new_client(access) as client:
            for topic in position_topics(config):
                await client.publish(topic, b"", qos=1, retain=True)
    except aiomqtt.MqttError as error:
        complain(f"{explain(error, access)}. The daemon clears the retained position when it next connects")
        return False
    return True


def forget(args: argparse.Namespace) -> int:
    from ..config import load_config
    from ..store.database import DamagedStoreError, Database
    from ..store.folder import STORE_NAME, owning, set_aside
    from ..store.forgetting import chosen_trips, erase

    if sum(map(bool, (args.trip, args.since or args.until, args.all))) != 1:
        raise UsageError("give one of --trip, a period with --since and --until, or --all")
    config = args.config and load_config(args.config)
    folder = args.state or config.state_dir
    if not folder.is_dir():
        raise StoreError(f"there is no state directory {folder}; check the path")
    with owning(folder):
        try:
            Database.for_writing(folder).close()
        except DamagedStoreError:
            if not args.all:
                raise
            set_aside(folder / STORE_NAME)
        with closing(Database.for_writing(folder)) as database:
            last = next((each["trip"] for each in database.summaries()[-1:]), None)
            trips = chosen_trips(folder, database, _choice(args, last))
            if args.trip and len(trips) != 1:
                raise UsageError(
                    f"{len(trips)} trips match {args.trip!r}; `pathingd trips` lists their names"
                )
            if (
                sys.stdin.isatty()
                and not args.yes
                and input(f"Erase {len(trips)} trips for good? [y/N] ").lower() != "y"
            ):
                return 1
            takes_position = erase(folder, database, trips, everything=args.all)
        for path in folder.glob(f"{STORE_NAME}.damaged-*"):
            complain(f"{path} may still hold them; delete it, or use --all")
    print(f"erased {len(trips)} trips" + ", and the parked position" * takes_position)
    return int(
        bool(takes_position and config and config.mqtt.url and not asyncio.run(_clear_retained(config)))
    )
