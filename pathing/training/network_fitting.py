"""Fits the network, and chooses the drives that it must not see."""

import hashlib
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..base.layers import Layer
from .checkpoint import Checkpoint
from .descent import THREADS, Descent, begin, fitted_layers
from .drives import Drive
from .examples import batches
from .gains import gains_for
from .map_forms import MapForms
from .shrinking import shrunk
from .whitening import Whitening

HELD_BACK_SHARE, MOST_DRIVES_HELD = 0.1, 50
KEEPS_TO_HALF = 0.85

# Given a stage's items, its name and their count, it gives the items back and shows how far it has come.
Show = Callable[[Iterable[Any], str, int], Iterable[Any]]


@dataclass(frozen=True, slots=True)
class Settings:
    passes: int
    seed: int
    checkpoint: Path


def held_back(drives: Sequence[Drive]) -> set[str]:
    """Chooses the cars for the calibration, group by group so that it meets every kind of driving."""
    held, in_all = set[str](), Counter(drive.car for drive in drives)
    for group in dict.fromkeys(drive.group for drive in drives):
        counts = Counter(drive.car for drive in drives if drive.group == group)
        # Many cars with few drives each tell more than a few with many.
        for car in sorted(counts, key=lambda car: (in_all[car] > MOST_DRIVES_HELD, zlib.crc32(car.encode()))):
            if sum(counts[each] for each in held) < HELD_BACK_SHARE * counts.total():
                held.add(car)
    return held


def halves_of_town(drives: Sequence[Drive]) -> tuple[list[Drive], list[Drive]]:
    """Returns the drives of the largest group that keep to its east, and those that keep to its west."""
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
    """Fits the layers. Each pass has random numbers of its own, so a resumed fit ends as an unbroken one does."""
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
