"""From drives to weights: fit the network on most cars, then the calibration on the rest."""

import hashlib
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import WeightsError
from ..model.network import Layer
from ..roads.road_map import RoadMap
from ..weights.file import Weights
from .calibrating import fit_calibration, uncalibrated
from .checkpoint import Checkpoint
from .descent import THREADS, Descent, begin, fitted_layers
from .drives import Drive
from .examples import batches
from .gains import gains_for
from .map_forms import FIRST_FLAWED, MapForms
from .observing import Job, Observed, observe_in_turn, plan_observations
from .shrinking import shrunk
from .whitening import Whitening
from .workers import each_result

LEAST_DRIVES = 8
HELD_BACK_SHARE, MOST_DRIVES_HELD = 0.1, 50
# A network does better in its own town than elsewhere, whatever the car. So one more is fitted on each half of
# the town, in so many passes. Drives in the other half join the calibration, as many in all as were held back.
HALF_PASSES = 3
KEEPS_TO_HALF, LEAST_DRIVES_IN_HALF = 0.85, 100
# A map gets a flawed form for so many of its drives.
DRIVES_PER_FORM = 50

# Given a stage's items, its name and their count, it gives the items back and shows how far it has come.
Show = Callable[[Iterable[Any], str, int], Iterable[Any]]


@dataclass(frozen=True, slots=True)
class Settings:
    passes: int
    seed: int
    checkpoint: Path
    credit: str = ""

    @property
    def half_checkpoints(self) -> list[Path]:
        return [Path(f"{self.checkpoint}-{half}") for half in ("east", "west")]


def held_back(drives: Sequence[Drive]) -> set[str]:
    """Cars for the calibration, chosen group by group so that it meets every kind of driving."""
    held, in_all = set[str](), Counter(drive.car for drive in drives)
    for group in dict.fromkeys(drive.group for drive in drives):
        counts = Counter(drive.car for drive in drives if drive.group == group)
        # Many cars with few drives each tell more than a few with many.
        for car in sorted(counts, key=lambda car: (in_all[car] > MOST_DRIVES_HELD, zlib.crc32(car.encode()))):
            if sum(counts[each] for each in held) < HELD_BACK_SHARE * counts.total():
                held.add(car)
    return held


def halves_of_town(drives: Sequence[Drive]) -> tuple[list[Drive], list[Drive]]:
    """Of the largest group: the drives that keep to its east, and to its west."""
    ((group, _),) = Counter(drive.group for drive in drives).most_common(1)
    drives = [drive for drive in drives if drive.group == group]
    middle = np.median([drive.fixes[:, 2].mean() for drive in drives])
    shares = [np.mean(drive.fixes[:, 2] > middle) for drive in drives]
    east = [drive for drive, share in zip(drives, shares, strict=True) if share > KEEPS_TO_HALF]
    west = [drive for drive, share in zip(drives, shares, strict=True) if share < 1 - KEEPS_TO_HALF]
    return east, west


def _key(drives: Sequence[Drive], forms: Sequence[MapForms], settings: Settings) -> str:
    digest = hashlib.sha256(
        repr((settings.passes, settings.seed, [drive.group for drive in drives])).encode()
    )
    for array in (
        *(array for drive in drives for array in (drive.readings, drive.fixes)),
        *(array for form in forms for array in form.whole.arrays.values()),
    ):
        digest.update(array.tobytes())
    return digest.hexdigest()


def fit_network(
    drives: Sequence[Drive], forms: Sequence[MapForms], settings: Settings, show: Show
) -> tuple[Layer, ...]:
    """Each pass has random numbers of its own, so a fit that was resumed ends just as one that was not."""
    checkpoint = Checkpoint(settings.checkpoint, _key(drives, forms, settings))
    gains, random = gains_for([form.whole for form in forms]), np.random.default_rng(settings.seed)
    first, progress = checkpoint.load(begin(Whitening.of(drives), gains, random))
    with ThreadPoolExecutor(THREADS) as pool:
        descent = Descent(pool)
        for done in range(first, settings.passes):
            random = np.random.default_rng([settings.seed, done + 1])
            drawn = list(batches(drives, forms, random))
            for index, batch in enumerate(show(drawn, f"pass {done + 1} of {settings.passes}", len(drawn))):
                progress = descent.step(
                    progress, batch, (done + index / len(drawn)) / settings.passes, random
                )
            checkpoint.save(done + 1, progress)
    return shrunk(fitted_layers(progress))


def fit_weights(drives: Sequence[Drive], maps: Sequence[RoadMap], settings: Settings, show: Show) -> Weights:
    """`maps` has each group's map."""
    usable = [drive for drive in drives if drive.traces]
    held = held_back(usable)
    fitted, unseen = ([drive for drive in usable if (drive.car in held) == side] for side in (False, True))
    if len(usable) < LEAST_DRIVES or not fitted:
        raise WeightsError(
            f"only {len(usable)} of {len(drives)} drives have GPS for 250 m; "
            f"fitting needs at least {LEAST_DRIVES} from two cars or trips, and hundreds to do well"
        )
    random, on_map = np.random.default_rng(settings.seed), Counter(maps[drive.group] for drive in usable)
    by_map = {
        roads: MapForms(roads, random, on_map[roads] // DRIVES_PER_FORM)
        for roads in show(dict.fromkeys(maps), "preparing maps", len(set(maps)))
    }
    forms = [by_map[roads] for roads in maps]
    credit = f"{len(usable)} drives. {settings.credit}".strip()
    weights = Weights(fit_network(fitted, forms, settings, show), uncalibrated(), credit)

    def observed(layers: tuple[Layer, ...], jobs: Sequence[Job], stage: str) -> list[Observed]:
        shared = replace(weights, layers=layers), forms
        return list(show(each_result(observe_in_turn, shared, jobs), stage, len(jobs)))

    jobs, (east, west) = plan_observations(unseen, forms, random), halves_of_town(usable)
    if has_halves := min(len(east), len(west)) >= LEAST_DRIVES_IN_HALF:
        # A poorly mapped town is never the one that was fitted on, so only the halves speak for it.
        jobs = [job for job in jobs if job.form < FIRST_FLAWED]
    observations = observed(weights.layers, jobs, "calibrating")
    if has_halves:
        for path, known, strange in zip(settings.half_checkpoints, (east, west), (west, east), strict=True):
            half = replace(settings, passes=min(settings.passes, HALF_PASSES), checkpoint=path)
            layers, chosen = fit_network(known, forms, half, show), random.permutation(len(strange))
            jobs = plan_observations([strange[index] for index in chosen[: len(unseen) // 2]], forms, random)
            observations += observed(layers, jobs, "calibrating for other towns")
    return replace(weights, calibration=fit_calibration(observations, settings.seed))
