"""What the subcommands share: argument types, messages and signals."""

import argparse
import asyncio
import math
import os
import signal
import sys
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from pathing import PathingError, Start
from pathing.base import printable

from ..base.errors import UsageError, missing_extra
from ..setup.system import SYSTEM_CONFIG

if TYPE_CHECKING:
    from ..config import Config

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
ANYWHERE = "anywhere"


def described(summary: str, example: str) -> dict[str, Any]:
    # An abbreviation that works today would stop working when a flag is added.
    return {"description": summary, "epilog": f"example: pathingd {example}", "allow_abbrev": False}


def add_command(
    commands: Commands, name: str, handler: Callable[[argparse.Namespace], int], summary: str, example: str
) -> argparse.ArgumentParser:
    parser = commands.add_parser(name, help=summary, **described(summary, example))
    parser.set_defaults(handler=handler)
    return parser


def add_out(parser: "argparse._ActionsContainer", kind: str, meaning: str, *, required: bool = True) -> None:
    parser.add_argument("-o", "--out", type=Path, required=required, metavar=kind, help=meaning)


def add_config(
    parser: "argparse._ActionsContainer",
    meaning: str = "the daemon's settings; default: those of the installed service",
) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help=meaning)


def config_path(args: argparse.Namespace) -> Path:
    if not (args.config or SYSTEM_CONFIG.parent.is_dir()):
        raise UsageError("no service is installed here; name the config with --config FILE")
    return Path(args.config or SYSTEM_CONFIG)


def add_config_to_write(parser: argparse.ArgumentParser) -> None:
    add_config(parser, "the config to write; default: the installed service's, or else config.toml here")


def config_to_write(args: argparse.Namespace) -> Path:
    path = Path(args.config or (SYSTEM_CONFIG if SYSTEM_CONFIG.parent.is_dir() else SYSTEM_CONFIG.name))
    path.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(path.parent, os.W_OK):
        raise UsageError(f"cannot write to {path.parent}; run this with sudo")
    return path


def read_config(args: argparse.Namespace) -> "Config":
    from ..config import load_config

    return load_config(config_path(args))


def add_state_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    add_config(where)
    where.add_argument("--state", type=Path, metavar="DIR", help="its state directory, in place of --config")


def config_and_state(args: argparse.Namespace) -> "tuple[Config | None, Path]":
    """Returns the config and the state directory. The config is None if --state names the directory."""
    return (None, args.state) if args.state else (config := read_config(args), config.state_dir)


def add_trip(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument("--trip", metavar="TRIP", help="a trip's id, its first letters, or `last`")


def add_yes(parser: "argparse._ActionsContainer") -> None:
    parser.add_argument("--yes", action="store_true", help="do not ask first; it asks only on a terminal")


def is_confirmed(args: argparse.Namespace, question: str) -> bool:
    if not args.yes and sys.stdin.isatty():
        print(f"{question} [y/N] ", end="", flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            return False
    args.yes = True
    return True


def find_trip(names: Sequence[str], given: str) -> str:
    """Returns the one trip whose id begins with `given`, or the latest for `last`."""
    found = names[-1:] if given == "last" else [name for name in names if name.startswith(given)]
    if len(found) != 1:
        raise UsageError(f"{len(found)} trips match {given!r}; `pathingd trips` lists their ids")
    return found[0]


def require_extra(extra: str, package: str) -> None:
    if find_spec(package) is None:
        raise PathingError(missing_extra(extra, package))


def require_folder_of(path: Path) -> None:
    """Fails early if the file's folder is missing, which would otherwise show only after minutes of work."""
    if not path.parent.is_dir():
        raise UsageError(f"the folder {path.parent} does not exist; create it first")


def start_argument(text: str) -> Start:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    is_in_range = all(abs(n) <= top for n, top in zip(numbers, (90, 180, 360), strict=False))
    if len(numbers) not in (2, 3) or not is_in_range:
        raise argparse.ArgumentTypeError(f"{text.strip()!r} is not LAT,LON or LAT,LON,HEADING in degrees")
    return Start(*numbers)


def start_or_anywhere(text: str) -> Start | str:
    return ANYWHERE if text.strip().lower() == ANYWHERE else start_argument(text)


def place_argument(text: str) -> Start:
    name, _, position = text.rpartition("=")
    if not name.strip():
        raise argparse.ArgumentTypeError(f"{text.strip()!r} is not NAME=LAT,LON")
    return start_argument(position)


def positive_number(text: str) -> float:
    if not 0 < (number := float(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a number above 0")
    return number


def complain(problem: object) -> None:
    print(f"pathingd: {printable(problem)}", file=sys.stderr)


def stop_on_signal() -> asyncio.Event:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop
