"""`pathingd fit`."""

import argparse
from pathlib import Path

from pathing import PathingError, RoadMap
from pathing.logs import log_name
from pathing.model.start import open_at

from .common import Commands, add_command, add_out, complain, require_extra, require_folder_of
from .logs import add_log_options, log_files, open_log

DEFAULT_PASSES = 14


def register(commands: Commands) -> None:
    summary = "fit the engine's weights and calibration to drives logged with GPS"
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
        "--without-cars-of", type=Path, nargs="+", default=[], metavar="LOG", help="cars to leave out"
    )
    parser.add_argument(
        "--passes",
        type=int,
        choices=range(1, 201),
        default=DEFAULT_PASSES,
        metavar="N",
        help="over the drives; default: %(default)s",
    )
    parser.add_argument("--credit", default="", help="where the drives came from; stored with the weights")
    add_out(parser, "FILE", "the weights")
    add_log_options(parser)


def car_of(path: Path) -> str:
    return log_name(path).partition("-")[0]


def fit(args: argparse.Namespace) -> int:
    require_extra("fit", "numba")
    require_folder_of(args.out)
    from tqdm import tqdm

    from pathing.training.examples import Drive
    from pathing.training.fit import fit_weights

    left_out = set(map(car_of, log_files(args.without_cars_of)))
    maps = {map_path: RoadMap.open(map_path) for map_path, *_ in args.drives}
    drives = []
    for group, (map_path, *logs) in enumerate(args.drives):
        paths = [path for path in log_files(logs) if car_of(path) not in left_out]
        # With a single car, drives are held back instead of cars.
        owner_of = car_of if len(set(map(car_of, paths))) > 1 else log_name
        for path in paths:
            try:
                for trip in open_log(path, args).trips():
                    open_at(maps[map_path], trip.start())
                    drives.append(Drive(maps[map_path], trip.samples, trip.fixes, owner_of(path), group))
            except PathingError as error:
                complain(f"left out {path.name}: {error}")

    with tqdm(disable=None) as bar:

        def progress(stage: str, done: int, total: int) -> None:
            if done == 1:
                bar.reset(total)
                bar.set_description(stage)
            bar.update()

        weights = fit_weights(drives, args.passes, progress, args.credit)
    weights.save(args.out)
    print(f"{args.out}: fitted on {weights.fitted_on}")
    return 0
