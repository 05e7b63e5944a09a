"""From drives to weights: match, fit the evidence, calibrate on cars held back, then use those too."""

import zlib
from collections.abc import Callable, Sequence

import numpy as np

from ..errors import WeightsError
from ..estimate.calibration import UNCALIBRATED
from ..model.weights import Weights
from .calibrating import Observed, fit_calibration, observe
from .examples import Drive, match
from .network import Network
from .passes import one_pass

LEAST_DRIVES = 8
HELD_BACK_EVERY = 3
# The cars held back join in for this share of the passes more, at this share of the rate.
CLOSING_PASSES, CLOSING_PACE = 0.35, 0.5

# Told the stage, the work done in it and the work it has.
Progress = Callable[[str, int, int], None]


def _held_back(cars: set[str]) -> set[str]:
    return set(sorted(cars, key=lambda car: zlib.crc32(car.encode()))[::HELD_BACK_EVERY])


def fit_weights(drives: Sequence[Drive], passes: int, progress: Progress, credit: str = "") -> Weights:
    matched = []
    for done, drive in enumerate(drives, 1):
        if each := match(drive):
            matched.append(each)
        progress("matching", done, len(drives))
    # Chosen group by group, so that the calibration meets every kind of driving.
    held: set[str] = set()
    seen: set[str] = set()
    for group in dict.fromkeys(drive.group for drive in drives):
        cars = {drive.car for drive in drives if drive.group == group}
        held |= _held_back(cars - seen)
        seen |= cars
    first = [each for each in matched if each[0].drive.car not in held]
    if len(matched) < LEAST_DRIVES or not first:
        raise WeightsError(
            f"only {len(matched)} of {len(drives)} drives have GPS that follows the map for 250 m; "
            f"fitting needs at least {LEAST_DRIVES} from two cars or trips, and hundreds to do well"
        )

    random = np.random.default_rng(0)
    network = Network(random)
    for done in range(passes):
        one_pass(network, first, random, min(1, 1.6 * (1 - done / passes)))
        progress("fitting", done + 1, passes)

    uncalibrated = Weights(network.layers(), UNCALIBRATED, "")
    unseen = [drive for drive in drives if drive.car in held]
    observations: dict[int, list[Observed]] = {}
    for done, drive in enumerate(unseen, 1):
        observations.setdefault(drive.group, []).append(observe(drive, uncalibrated))
        progress("calibrating", done, len(unseen))

    closing = max(1, round(CLOSING_PASSES * passes))
    for done in range(closing):
        one_pass(network, matched, random, CLOSING_PACE * (1 - done / closing))
        progress("closing", done + 1, closing)
    return Weights(
        network.layers(),
        fit_calibration(list(observations.values())),
        f"{len(matched)} drives. {credit}".strip(),
    )
