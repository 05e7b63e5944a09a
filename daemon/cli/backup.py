"""`pathingd backup` and `pathingd restore`."""

import argparse
from pathlib import Path

from pathing.base import counted

from ..setup.system import service_stopped
from .common import (
    Commands,
    add_command,
    add_config,
    add_config_to_write,
    add_out,
    add_yes,
    config_path,
    config_to_write,
    is_confirmed,
    require_folder_of,
)


def register(commands: Commands) -> None:
    summary = "save the config, the map, the trips and all that was learnt in one file"
    parser = add_command(commands, "backup", backup, summary, "backup -o car.zip")
    add_config(parser)
    add_out(parser, "FILE", "the backup, which is a zip file")
    summary = "put the config and the trips of a backup in place"
    parser = add_command(commands, "restore", restore, summary, "restore car.zip")
    parser.add_argument("backup", type=Path, metavar="FILE", help="made by `pathingd backup`")
    add_config_to_write(parser)
    add_yes(parser)


def backup(args: argparse.Namespace) -> int:
    from ..setup.backup import write_backup

    require_folder_of(args.out)
    trips = write_backup(config_path(args), args.out)
    print(
        f"Saved the config and {counted(trips, 'trip')} in {args.out}. It holds passwords and places: keep it private."
    )
    return 0


def restore(args: argparse.Namespace) -> int:
    from ..setup.backup import restore_backup

    path = config_to_write(args)
    if path.exists() and not is_confirmed(args, f"Replace {path} and the trips that go with it?"):
        return 1
    with service_stopped(path):
        trips, aside = restore_backup(args.backup, path)
    print(
        f"Restored {path} and {counted(trips, 'trip')}. If the car has moved since, set its position on the map page."
    )
    if aside:
        print(f"The trips that were here before are in {aside}; delete that when you no longer need them.")
    return 0
