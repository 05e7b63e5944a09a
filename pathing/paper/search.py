"""The paper's Algorithm 1 (best-first search) and Algorithm 2 (gotoBranch)."""

import heapq
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple

from ..base import KMH_PER_MS
from ..base.values import LandmarkKind
from .blocks import Block, Blocks
from .settings import Settings

# From the paper's later version: nobody drives more than 20 mph over the limit.
SPEEDING_KMH = 32.2
# Keeps the ratio finite between landmarks that nearly coincide.
LEAST_STRETCH_M = 20.0


class Path(NamedTuple):
    """A path as far as its last pin, which ties `sample` and `odometer_m` to a place on a block."""

    error: float
    sample: int
    odometer_m: float
    block: int
    along_m: float
    kind: LandmarkKind | None
    earlier: Any


class Search:
    def __init__(
        self, blocks: Blocks, speeds_ms: Sequence[float], odometer_m: Sequence[float], settings: Settings
    ) -> None:
        self._blocks, self._settings = blocks, settings
        self._speeds_ms, self._odometer_m = speeds_ms, odometer_m
        self._end = len(speeds_ms)
        self._stops = [i for i, speed in enumerate(speeds_ms) if speed < settings.stop_below_ms] + [self._end]

    def run(self, starts: Iterable[tuple[int, float]]) -> list[Path]:
        """Returns the complete paths within delta of the best, best first, or else the one that came furthest."""
        order = count()
        paths = [Path(0.0, 0, 0.0, block, along_m, None, None) for block, along_m in starts]
        # Among equal errors, the path that has used more samples is the better one.
        partial = [(0.0, 0, next(order), path) for path in paths]
        complete: list[Path] = []
        furthest, explored = paths[0], set[tuple[int, int, int]]()
        while partial and len(explored) < self._settings.budget:
            path = heapq.heappop(partial)[-1]
            if complete and path.error >= self._settings.delta * complete[0].error:
                break
            # A worse path with the same pin has the same future.
            if (pin := (path.sample, path.block, round(path.along_m))) in explored:
                continue
            explored.add(pin)
            furthest = max(furthest, path, key=lambda each: each.sample)
            for branch in self.goto_branch(path):
                if branch.sample == self._end:
                    complete = sorted([*complete, branch], key=lambda each: each.error)
                else:
                    heapq.heappush(partial, (branch.error, -branch.sample, next(order), branch))
        best = [path for path in complete if path.error <= self._settings.delta * complete[0].error]
        return best or [furthest]

    def goto_branch(self, path: Path) -> Iterator[Path]:
        """Advances to the next feature, and yields every way of matching it."""
        block = self._blocks[path.block]
        arrival_m = path.odometer_m + block.length_m - path.along_m
        arrival = bisect_left(self._odometer_m, arrival_m, path.sample)
        stop = self._stops[bisect_left(self._stops, path.sample)]
        top_ms = max(self._speeds_ms[path.sample : min(arrival, stop)], default=0)
        if top_ms * KMH_PER_MS > block.limit_kmh + SPEEDING_KMH:
            return
        if stop < arrival:
            yield from self._match_stop(path, block, stop)
        elif arrival == self._end:
            along_m = path.along_m + self._odometer_m[-1] - path.odometer_m
            yield Path(path.error, self._end, self._odometer_m[-1], path.block, along_m, None, path)
        else:
            yield from self._match_turns(path, block, arrival, arrival_m)

    def _error(self, path: Path, odometer_m: float, correction_m: float) -> float:
        stretch_m = max(odometer_m - path.odometer_m, LEAST_STRETCH_M)
        return float(path.error + abs(correction_m) / stretch_m**self._settings.ratio_power)

    def _match_turns(self, path: Path, block: Block, arrival: int, arrival_m: float) -> Iterator[Path]:
        for edge, top_ms in block.exits:
            if self._speeds_ms[arrival] <= top_ms:
                yield Path(path.error, arrival, arrival_m, edge, 0.0, "turn", path)
                continue
            compress_a, stretch_a = range(arrival + 1, self._end), range(arrival - 1, path.sample - 1, -1)
            for samples in (compress_a, stretch_a):
                slow = next((sample for sample in samples if self._speeds_ms[sample] <= top_ms), None)
                if slow is not None:
                    odometer_m = self._odometer_m[slow]
                    error = self._error(path, arrival_m, odometer_m - arrival_m)
                    yield Path(error, slow, odometer_m, edge, 0.0, "turn", path)

    def _match_stop(self, path: Path, block: Block, sample: int) -> Iterator[Path]:
        along_m = path.along_m + self._odometer_m[sample] - path.odometer_m
        while sample < self._end and self._speeds_ms[sample] < self._settings.stop_below_ms:
            sample += 1
        odometer_m, line_m = self._odometer_m[sample - 1], block.length_m - block.allowance_m
        if sample == self._end or not block.allowance_m < along_m < line_m:  # parked, or at an intersection
            yield Path(path.error, sample, odometer_m, path.block, along_m, "stop", path)
            return
        compress_b, stretch_b = line_m, max(block.allowance_m, path.along_m)
        for pinned_m in (compress_b, stretch_b):
            error = self._error(path, odometer_m, pinned_m - along_m)
            yield Path(error, sample, odometer_m, path.block, pinned_m, "stop", path)
