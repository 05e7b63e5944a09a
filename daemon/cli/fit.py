"""`pathingd fit`."""

import argparse
import sys
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from itertools import chain, groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pathing import PathingError, RoadMap, Weights
from pathing.logs import log_name
from pathing.vehicle import require_on_map

from ..base.errors import UsageError
from .common import Commands, add_command, add_out, complain, require_extra, require_folder_of
from .logs import add_log_options, log_files, open_log

if TYPE_CHECKING:
    from pathing.training import Drive

DEFAULT_PASSES = 6
# The stages in their order, each with the flags that it needs.
STAGES = {
    "network": (),
    "speed": (),
    "gyro": ("gyroscopes",),
    "chains": ("chains",),
    "gyro-chains": ("chains", "gyroscopes"),
    "routes": ("repeats",),
    "route-confidence": ("repeats",),
}
NETWORKS = "network", "routes"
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
    for flag, cars in {
        "--chains": "whose logs follow on from each other",
        "--repeats": "that repeats its routes, in a town that is not among --drives",
    }.items():
        text = f"a map, then a folder for each car {cars}; may be repeated"
        parser.add_argument(
            flag, type=Path, nargs="+", action="append", default=[], metavar=("MAP", "DIR"), help=text
        )
    parser.add_argument(
        "--gyroscopes",
        type=Path,
        nargs="+",
        default=[],
        metavar="LOG",
        help="logs with GPS and a real yaw_dps",
    )
    parser.add_argument(
        "--stages",
        choices=[*STAGES, "calibrations"],
        nargs="+",
        help="run only these; calibrations is all but network and routes. Default: all that the logs allow",
    )
    parser.add_argument(
        "--weights",
        type=Path,
        metavar="FILE",
        help="what no stage fits is taken from here; default: the shipped weights",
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
    from pathing.training import Drive

    path, car, group = job
    try:
        trips = open_log(path, args).trips()
        for trip in trips:
            require_on_map(_open_map([*args.drives, *args.chains, *args.repeats][group][0]), trip.start())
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


def _stages(args: argparse.Namespace) -> list[str]:
    asked = args.stages or list(STAGES)
    for stage in STAGES.keys() & (args.stages or ()):
        if missing := [flag for flag in STAGES[stage] if not getattr(args, flag)]:
            raise UsageError(f"the stage {stage} needs more logs; give --{missing[0]}")
    possible = (stage for stage, flags in STAGES.items() if all(getattr(args, flag) for flag in flags))
    return [
        stage for stage in possible if stage in asked or (stage not in NETWORKS and "calibrations" in asked)
    ]


def fit(args: argparse.Namespace) -> int:
    require_extra("fit", "optax")
    require_folder_of(args.out)
    stages = _stages(args)
    from pathing.training import Fit, Settings, each_result, shipped_weights

    _open_map.cache_clear()
    weights = Weights.load(args.weights) if args.weights else shipped_weights()
    maps, jobs = (
        [_open_map(each[0]) for each in (*args.drives, *args.chains, *args.repeats)],
        list[tuple[Path, str, int]](),
    )
    left_out = set(map(car_of, log_files(args.without_cars_of)))
    for group, (_, *logs) in enumerate(args.drives):
        paths = [path for path in log_files(logs) if car_of(path) not in left_out]
        # With a single car, drives are held back instead of cars.
        owner_of = car_of if len(set(map(car_of, paths))) > 1 else log_name
        jobs += [(path, owner_of(path), group) for path in paths]
    for group, (_, *cars) in enumerate([*args.chains, *args.repeats], len(args.drives)):
        jobs += [
            (path, car.name, group)
            for car in cars
            if car_of(car) not in left_out
            for path in log_files([car])
        ]
    read = each_result(_read, args, jobs)
    drives = list(chain.from_iterable(_show(read, "reading logs", len(jobs)) if len(jobs) > 1 else read))
    chained = (each for each in drives if each.group >= len(args.drives))
    by_car, known = (
        [list(own) for _, own in groupby(chained, lambda each: (each.group, each.car))],
        len(maps) - len(args.repeats),
    )
    chains = [own for own in by_car if own[0].group < known]
    repeats = [(maps[own[0].group], own) for own in by_car if own[0].group >= known]
    if args.chains and max(map(len, chains), default=0) < 2:
        raise UsageError(
            "no folder of --chains holds two trips with GPS; give a map, and then a folder for each car"
        )

    settings = Settings(args.passes, args.seed, args.out.with_name(f"{args.out.name}.checkpoint"))
    gyroscopes = [open_log(path, args) for path in log_files(args.gyroscopes)]
    job = Fit(
        [each for each in drives if each.group < len(args.drives)],
        chains,
        repeats,
        gyroscopes,
        maps[:known],
        settings,
        _show,
    )
    if "network" in stages:
        weights = replace(weights, fitted_on=f"{len(job.drives)} drives. {args.credit}".strip())
    job.run(stages, weights).save(args.out)
    settings.checkpoint.unlink(missing_ok=True)
    print(f"{args.out}: fitted on {weights.fitted_on}")
    return 0
