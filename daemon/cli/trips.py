"""`pathingd trips`."""

import argparse
import json
import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from pathing.base import counted, printable, write_text

from ..base.errors import UsageError
from ..base.messages import Message
from ..store.database import Database
from ..store.export import FORMATS
from ..store.records import Tag
from .common import (
    Commands,
    add_command,
    add_out,
    add_state_arguments,
    add_trip,
    add_yes,
    complain,
    config_and_state,
    find_trip,
)
from .editing import make_edit
from .forget import forget

if TYPE_CHECKING:
    from ..config import Config

NO_TAG = "none"
HEADER = "trip          started           minutes       km  confidence  tag       from, to and note"
MONTHS_HEADER = "month    trips    hours        km  business   private  untagged"


def register(commands: Commands) -> None:
    summary = "show the logbook; or tag, correct, export or delete a trip"
    example = "trips --trip last --tag business --ended-at work"
    parser = add_command(commands, "trips", trips, summary, example)
    add_state_arguments(parser)
    showing = parser.add_argument_group("what to show")
    what = showing.add_mutually_exclusive_group()
    what.add_argument("--months", action="store_true", help="the totals of each month, by tag")
    what.add_argument("--csv", action="store_true", help="all trips as one table for a spreadsheet")
    what.add_argument("--export", metavar="TRIP", help="one trip's route and speeds; TRIP is as for --trip")
    add_trip(what)
    showing.add_argument("--json", action="store_true", help="one trip or month to a line, for programs")
    showing.add_argument(
        "--format", choices=FORMATS, help="for --export; default: as the name of -o ends, else csv"
    )
    add_out(showing, "FILE", "write the export or the table there, and not to the screen", required=False)
    changing = parser.add_argument_group("how to change the trip that --trip names")
    changing.add_argument("--tag", choices=[*get_args(Tag), NO_TAG], help="what the trip was for")
    changing.add_argument("--note", metavar="TEXT", help="a line of your own; an empty one removes it")
    changing.add_argument(
        "--ended-at", metavar="WHERE", help="where it really ended: a place's name, LAT,LON or a map link"
    )
    changing.add_argument(
        "--undo", action="store_true", help="take back --ended-at, and all that followed from it"
    )
    changing.add_argument("--delete", action="store_true", help="erase it, as `pathingd forget` does")
    add_yes(changing)


def _row(entry: Message) -> str:
    from ..logbook.entries import local_time

    remarks = [entry["note"], "corrected" * entry["corrected"], "not ended" * (not entry["ended"])]
    way = f"{entry['from']} -> {entry['to']}" + "".join(f" ({each})" for each in remarks if each)
    return (
        f"{entry['trip']}  {local_time(entry['started']):%Y-%m-%d %H:%M} {entry['duration_s'] / 60:8.1f} "
        f"{entry['distance_m'] / 1000:8.2f} {int(100 * entry['end']['confidence']):10}%  {entry['tag'] or '-':<9} "
        f"{printable(way)}"
    )


def _month_row(totals: Message) -> str:
    from ..logbook.entries import KINDS

    distances = "".join(f"{totals[f'{kind}_m'] / 1000:10.1f}" for kind in ("distance", *KINDS))
    return f"{totals['month']} {totals['trips']:6} {totals['duration_s'] / 3600:8.1f}{distances}"


def _correct(trip: str, where: str | None, config: "Config | None", folder: Path) -> None:
    from ..config import Point
    from ..logbook.edits import CorrectEnd
    from ..logbook.question import read_question
    from ..setup.positions import parse_position

    position = parse_position(where) if where else None
    end = Point(lat=position.lat, lon=position.lon) if position else where and where.strip()
    if make_edit(CorrectEnd(trip=trip, end=end), config, folder, "correcting a trip"):
        with closing(Database.for_reading(folder)) as database:
            if (settled := read_question(folder, database)["settled"] or 0) > 1:
                complain(f"that settled {settled} trips")


def _ask(folder: Path, database: Database) -> None:
    from ..logbook.question import read_question

    if asked := read_question(folder, database)["question"]:
        trip = asked["trip"]
        complain(
            f"{counted(asked['passes'], 'trip')} went the way of {trip}. Where does it end? The answer would settle "
            f"{asked['settles']} trips: pathingd trips --trip {trip} --ended-at WHERE"
        )


def _change(args: argparse.Namespace, trip: str, config: "Config | None", folder: Path) -> None:
    from ..logbook.edits import Annotate, parse_edit

    given = {"tag": args.tag, "note": args.note and args.note.encode(errors="replace").decode()}
    fields = {
        name: None if (name, text) == ("tag", NO_TAG) else text
        for name, text in given.items()
        if text is not None
    }
    annotation = parse_edit(json.dumps({"do": "annotate", "trip": trip} | fields))
    if args.ended_at is not None or args.undo:
        _correct(trip, args.ended_at, config, folder)
    if fields and isinstance(annotation, Annotate):
        with closing(Database.for_writing(folder)) as database:
            database.annotate(trip, **annotation.changes())


def _check_flags(args: argparse.Namespace) -> None:
    changes = args.tag, args.note, args.ended_at, args.undo or None
    if args.undo and args.ended_at is not None:
        raise UsageError("--undo takes back --ended-at; give only one of them")
    if not args.trip and (args.delete or any(each is not None for each in changes)):
        raise UsageError("say which trip to change; add --trip last, or its id")
    if args.delete and any(each is not None for each in changes):
        raise UsageError("--delete goes with no other change; leave one out")
    if (args.format and args.export is None) or (args.out and args.export is None and not args.csv):
        raise UsageError("--format and -o need a trip; add --export last. For all trips, use --csv -o FILE")


def _export(args: argparse.Namespace, database: Database) -> str:
    by_name = {each["trip"]: each for each in database.summaries()}
    trip, ending = find_trip(list(by_name), args.export), args.out.suffix[1:].lower() if args.out else ""
    export = FORMATS.get(args.format or ending, FORMATS["csv"])
    return export(by_name[trip], database.trace(trip), database.route(trip))


def _listing(args: argparse.Namespace, entries: list[Message]) -> str:
    from ..logbook.entries import monthly_totals
    from ..logbook.spreadsheet import BYTE_ORDER_MARK, as_spreadsheet

    if args.csv:
        return BYTE_ORDER_MARK * bool(args.out) + as_spreadsheet(entries)
    rows = monthly_totals(entries) if args.months else entries
    header, row = (MONTHS_HEADER, _month_row) if args.months else (HEADER, _row)
    lines = map(json.dumps, rows) if args.json else [header, *map(row, rows)]
    return "".join(f"{line}\n" for line in lines)


def trips(args: argparse.Namespace) -> int:
    from ..logbook.entries import read_entries
    from ..store.places import stored_places

    _check_flags(args)
    if args.delete:
        return forget(argparse.Namespace(**vars(args), since=None, until=None, all=False))
    config, folder = config_and_state(args)
    trip = None
    if args.trip:
        with closing(Database.for_reading(folder)) as database:
            trip = find_trip([each["trip"] for each in database.summaries()], args.trip)
        _change(args, trip, config, folder)
    with closing(Database.for_reading(folder)) as database:
        if args.export is None:
            text = _listing(args, read_entries(database, stored_places(config, folder), trip))
        else:
            text = _export(args, database)
    if args.out:
        write_text(args.out, text)
    else:
        sys.stdout.write(text)
    if not (args.trip or args.export or args.csv or args.json or args.months):
        with closing(Database.for_reading(folder)) as database:
            _ask(folder, database)
    return 0
