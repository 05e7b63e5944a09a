"""Runs an engine over a whole log."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from ..base.values import Estimate, Fix, FixVerdict, Route, Sample, Start
from ..paper.engine import PaperRun
from ..paper.settings import Settings
from ..roads import RoadMap
from ..weights.file import Weights
from .tracker import Tracker

ENGINES = ("frontier", "paper")


class Follower(Protocol):
    """A tracker or a vehicle."""

    def update(self, sample: Sample) -> Estimate: ...

    def correct(self, fix: Fix) -> FixVerdict: ...


def replay(tracker: Follower, samples: Sequence[Sample], fixes: Sequence[Fix] = ()) -> Iterator[Estimate]:
    """One estimate for each sample, which knows the fixes up to its time."""
    offered = 0
    for sample in samples:
        while offered < len(fixes) and fixes[offered].time_s <= sample.time_s:
            tracker.correct(fixes[offered])
            offered += 1
        yield tracker.update(sample)


def follow(
    roads: RoadMap, start: Start, samples: Sequence[Sample], engine: str, weights: Weights | None = None
) -> tuple[list[Estimate], Route]:
    """One estimate for each sample, and the best route at the end."""
    if engine == "paper":
        run = PaperRun(roads, start, samples, Settings())
        return run.estimates(), run.route(run.paths[0])
    tracker = Tracker(roads, start, weights=weights)
    return list(replay(tracker, samples)), tracker.route()
