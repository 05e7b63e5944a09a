"""Runs an engine over a whole log."""

from collections.abc import Sequence

from .engine.tracker import Tracker
from .engine.weights import Weights
from .roads import RoadMap
from .values import Estimate, Route, Sample, Start

ENGINES = ("frontier",)


def follow(
    roads: RoadMap, start: Start, samples: Sequence[Sample], engine: str, weights: Weights | None = None
) -> tuple[list[Estimate], Route]:
    """One estimate for each sample, and the best route at the end."""
    tracker = Tracker(roads, start, weights=weights)
    return [tracker.update(sample) for sample in samples], tracker.route()
