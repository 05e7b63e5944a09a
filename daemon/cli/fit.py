"""`pathingd fit`."""

import argparse
import sys
from collections.abc import Iterable
from functools import cache
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pathing import PathingError, RoadMap
from pathing.logs import log_name
from pathing.model.start import open_at

from .common import Commands, add_command, add_out, complain, require_extra, require_folder_of
from .logs import add_log_options, log_files, open_log

if TYPE_CHECKING:
    from pathing.training.drives import Drive

DEFAULT_PASSES = 6
_open_map = cache(RoadMap.open)


def register(commands: Commands) -> None:
    summary = "train your own model on drives that were logged with GPS"
    parser = add_command(commands, "fit", fit, summary, "fit --drives town.map logs -o weights.json")
    parser.add_argument(
        "--drives",
        type=Path,
        nargs="+",
        action="append",
        required=True,
        metavar=("MAP", "LOG"),
        help="a compiled map, then logs or folders of logs on it; may be repeated. Name logs CAR-anything",
    )
    parser.add_argument(
        "--without-cars-of",
        type=Path,
        nargs="+",
        default=[],
        metavar="LOG",
        help="leave out the cars of these logs, to test on them later",
    )
    parser.add_argument(
        "--passes",
        type=int,
        choices=range(1, 201),
        default=DEFAULT_PASSES,
        metavar="N",
        help="how often to go over the drives; default: %(default)s",
    )
    parser.add_argument(
        "--seed",
        type=int,
        choices=range(1000),
        default=0,
        metavar="N",
        help="0 to 999; the same seed and drives give the same weights; default: %(default)s",
    )
    parser.add_argument("--credit", default="", help="where the drives came from; stored with the weights")
    add_out(
        parser,
        "FILE",
        "where to write the model. If the fit is interrupted, run it again: it goes on from FILE.checkpoint",
    )
    add_log_options(parser)


def car_of(path: Path) -> str:
    return log_name(path).partition("-")[0]


def _read(args: argparse.Namespace, job: tuple[Path, str, int]) -> "list[Drive]":
    from pathing.training.drives import Drive

    path, car, group = job
    try:
        trips = open_log(path, args).trips()
        for trip in trips:
            open_at(_open_map(args.drives[group][0]), trip.start())
    except PathingError as error:
        complain(f"left out {path.name}: {error}")
        return []
    return [Drive.from_log(trip, car, group) for trip in trips]


def _show(items: Iterable[Any], stage: str, count: int) -> Iterable[Any]:
    """A bar in a terminal, and otherwise a line for each stage."""
    from tqdm import tqdm

    if not sys.stderr.isatty():
        print(stage, file=sys.stderr, flush=True)
    return tqdm(items, stage, count, disable=None)


def fit(args: argparse.Namespace) -> int:
    require_extra("fit", "optax")
    require_folder_of(args.out)
    from pathing.training.fit import Settings, fit_weights
    from pathing.training.workers import each_result

    _open_map.cache_clear()
    maps, jobs = [_open_map(map_path) for map_path, *_ in args.drives], list[tuple[Path, str, int]]()
    left_out = set(map(car_of, log_files(args.without_cars_of)))
    for group, (_, *logs) in enumerate(args.drives):
        paths = [path for path in log_files(logs) if car_of(path) not in left_out]
        # With a single car, drives are held back instead of cars.
        owner_of = car_of if len(set(map(car_of, paths))) > 1 else log_name
        jobs += [(path, owner_of(path), group) for path in paths]
    read = each_result(_read, args, jobs)
    drives = list(chain.from_iterable(_show(read, "reading logs", len(jobs)) if len(jobs) > 1 else read))

    checkpoint = args.out.with_name(f"{args.out.name}.checkpoint")
    settings = Settings(args.passes, args.seed, checkpoint, args.credit)
    weights = fit_weights(drives, maps, settings, _show)
    weights.save(args.out)
    for path in (checkpoint, *settings.half_checkpoints):
        path.unlink(missing_ok=True)
    print(f"{args.out}: fitted on {weights.fitted_on}")
    return 0
