"""`pathingd teach`."""

import argparse
from contextlib import closing
from pathlib import Path

import numpy as np

from pathing.base import counted
from pathing.logs import read_positions

from ..base.errors import CommandError, UsageError
from ..store.database import Database
from .common import Commands, add_command, add_state_arguments, config_and_state
from .editing import make_edit
from .logs import add_log_options, log_files, log_options

# The daemon takes so many fixes in one request.
MOST_FIXES = 60_000


def register(commands: Commands) -> None:
    summary = "show it where the stored trips went, with a phone's track of the same days"
    parser = add_command(commands, "teach", teach, summary, "teach phone.gpx")
    parser.add_argument(
        "tracks",
        type=Path,
        nargs="+",
        metavar="TRACK",
        help="GPX, an OwnTracks .rec, any log with dated positions, or a folder of them",
    )
    add_state_arguments(parser)
    add_log_options(parser)


def teach(args: argparse.Namespace) -> int:
    from ..logbook.edits import AddFixes
    from ..logbook.teaching import fixes_by_trip

    config, folder = config_and_state(args)
    if config and (config.is_totals_only or not config.habits.learn):
        raise UsageError(
            "nothing is learnt with habits.learn = false or in the totals mode; change the config first"
        )
    if not (paths := log_files(args.tracks)):
        raise UsageError(f"{args.tracks[0]} holds no tracks; check the path")
    positions = np.concatenate([read_positions(path, log_options(args)) for path in paths])
    with closing(Database.for_reading(folder)) as database:
        found, count = fixes_by_trip(database, positions), len(database.summaries())
    if not found:
        raise CommandError(
            f"the phone seems to have been on none of the {counted(count, 'stored trip')}; give a track of the same "
            "days, and compare its times with those of `pathingd trips`"
        )
    batches: list[dict[str, list[list[float]]]] = []
    for trip, rows in found.items():
        if rows := rows[:: len(rows) // MOST_FIXES + 1]:
            if not batches or sum(map(len, batches[-1].values())) + len(rows) > MOST_FIXES:
                batches.append({})
            batches[-1][trip] = rows
    for batch in batches:
        make_edit(AddFixes.model_validate({"fixes": batch}), config, folder, "teaching")
    stored, added = counted(count, "stored trip"), sum(map(len, batches))
    print(f"the phone was on {len(found)} of {stored}, and adds to {added} of them")
    return 0
