"""Runs a tracker or a vehicle over a whole log."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from ..base.values import Estimate, Fix, FixVerdict, Sample


class Follower(Protocol):
    """A tracker or a vehicle."""

    def update(self, sample: Sample) -> Estimate: ...

    def correct(self, fix: Fix) -> FixVerdict: ...


def replay(tracker: Follower, samples: Sequence[Sample], fixes: Sequence[Fix] = ()) -> Iterator[Estimate]:
    """Yields an estimate for each sample, after offering the fixes up to its time."""
    offered = 0
    for sample in samples:
        while offered < len(fixes) and fixes[offered].time_s <= sample.time_s:
            tracker.correct(fixes[offered])
            offered += 1
        yield tracker.update(sample)
