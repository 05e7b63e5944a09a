"""Runs an engine over a whole log."""

from collections.abc import Sequence

from .engine.tracker import Tracker
from .engine.weights import Weights
from .paper.engine import PaperRun
from .paper.settings import Settings
from .roads import RoadMap
from .values import Estimate, Route, Sample, Start

ENGINES = ("frontier", "paper")


def follow(
    roads: RoadMap, start: Start, samples: Sequence[Sample], engine: str, weights: Weights | None = None
) -> tuple[list[Estimate], Route]:
    """One estimate for each sample, and the best route at the end."""
    if engine == "paper":
        run = PaperRun(roads, start, samples, Settings())
        return run.estimates(), run.route(run.paths[0])
    tracker = Tracker(roads, start, weights=weights)
    return [tracker.update(sample) for sample in samples], tracker.route()
