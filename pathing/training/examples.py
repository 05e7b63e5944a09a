"""Draws varied training examples from the drives, and packs them into batches of one size."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..base import Floats
from ..base.values import Start
from ..roads.layout import CELL_M
from ..roads.road_map import RoadMap
from ..sensors.speed_features import LAG_STEPS, SLOW_KMH
from .drives import LEAST_STEPS, Drive
from .map_forms import MapForms

BATCH_STEPS, MAX_EXAMPLE_STEPS = 4096, 1500
# Starting part of the way along gives the route prior a new case from the same drive.
LATER_START_SHARE = 0.5
# In other towns the same way is driven faster or slower, and more often slower: the speed above that of a turn is
# scaled by a factor whose log has this mean and spread. All speeds vary by the last spread besides.
TURN_KMH, PACE_MEAN, PACE_SPREAD, DRIVER_SPREAD = 22.0, -0.08, 0.17, 0.05
# Stops and turns teach the most, so a drive is drawn in proportion to them, within these bounds on the mean.
DRAWS_RANGE = (0.5, 3.0)
# A group with few drives is passed over several times, up to this share of a pass.
LEAST_GROUP_SHARE, MAX_REPEATS = 0.08, 4


class Example(NamedTuple):
    """One stretch of a drive on one form of its map. `steps` runs LAG_STEPS past `truth`."""

    roads: RoadMap
    start: Start
    steps: Floats
    truth: Floats


def draw_example(drive: Drive, forms: MapForms, random: np.random.Generator) -> Example:
    steps, truth = drive.traces[random.integers(len(drive.traces))]
    first, start = 0, drive.fixes[0, 1:]
    known = np.flatnonzero(~np.isnan(truth[: len(steps) // 2, 0]))
    if len(known) and len(steps) > 3 * LEAST_STEPS and random.random() < LATER_START_SHARE:
        first = int(random.choice(known)) + 1
        start = truth[first - 1, :2]
    steps = steps[first : first + MAX_EXAMPLE_STEPS].copy()
    speeds_kmh = steps[:, :2]
    speeds_kmh += np.maximum(speeds_kmh - TURN_KMH, 0) * np.expm1(random.normal(PACE_MEAN, PACE_SPREAD))
    speeds_kmh *= np.exp(random.normal(0, DRIVER_SPREAD))
    return Example(forms.draw(random), Start(*start.tolist()), steps, truth[first:][: len(steps) - LAG_STEPS])


def _slowings_per_km(drive: Drive) -> float:
    is_slow = drive.traces[0].steps[:, 1] < SLOW_KMH
    return float((is_slow[1:] > is_slow[:-1]).sum() / (len(is_slow) * CELL_M / 1000 + 1))


def batches(
    drives: Sequence[Drive], forms: Sequence[MapForms], random: np.random.Generator
) -> Iterator[list[Example]]:
    """Yields one pass over the drives. The last example of a batch is cut to fit."""
    repeats = {
        group: min(MAX_REPEATS, max(1, round(LEAST_GROUP_SHARE * len(drives) / count)))
        for group, count in Counter(drive.group for drive in drives).items()
    }
    batch, room = list[Example](), BATCH_STEPS
    slowings = np.array([_slowings_per_km(drive) for drive in drives])
    draws = (slowings / (slowings.mean() + 1e-9)).clip(*DRAWS_RANGE)
    draws = draws / draws.mean() * [repeats[drive.group] for drive in drives]
    for index in random.permutation(
        np.arange(len(drives)).repeat((draws + random.random(len(drives))).astype(int))
    ):
        example = draw_example(drives[index], forms[drives[index].group], random)
        batch.append(example._replace(steps=example.steps[: room + LAG_STEPS], truth=example.truth[:room]))
        room -= len(batch[-1].truth)
        if room < 3 * LEAST_STEPS:
            yield batch
            batch, room = [], BATCH_STEPS
    if batch:
        yield batch
