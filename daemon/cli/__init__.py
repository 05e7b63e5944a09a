"""The `pathingd` command. Each subcommand loads its heavy imports only when it runs."""

import argparse
import io
import logging
import os
import re
import sys
from collections.abc import Sequence
from importlib.metadata import version

# The arrays are small: extra BLAS threads would only spin. This must be set before numpy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from pathing import PathingError
from pathing.roads import OUTDATED, is_outdated

from ..base.errors import UsageError
from . import (
    audit,
    backup,
    convert,
    demo,
    doctor,
    evaluate,
    fit,
    forget,
    learn,
    maps,
    places,
    run,
    setup,
    simulate,
    teach,
    track,
    trips,
)
from .common import complain, described

INTERRUPTED = 130


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pathingd", **described("Follow your own car on a road map from its speed alone.", "setup")
    )
    parser.add_argument("--version", action="version", version=version("elastic-pathing"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    everyday = demo, setup, run, doctor, trips, teach, maps
    for module in (*everyday, track, convert, simulate, learn, places, audit, forget, backup, evaluate, fit):
        module.register(commands)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if arguments is None else arguments
    # argparse takes "-33.9,151.2" for an option unless it begins with a space.
    args = build_parser().parse_args([f" {word}" if re.match(r"-[\d.]+,", word) else word for word in words])
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # road names may not fit the terminal's encoding
    logging.basicConfig(format="pathingd: %(message)s")
    try:
        status = int(args.handler(args))
        if getattr(args, "map", None) and is_outdated(args.map):
            complain(f"{args.map}: {OUTDATED}")
        sys.stdout.flush()  # a closed pipe must show here, not while Python exits
        return status
    except PathingError as error:
        complain(error)
        return 2 if isinstance(error, UsageError) else 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        complain(f"{error.filename or 'error'}: {error.strerror or error}; check the path and its rights")
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED
