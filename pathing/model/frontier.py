"""The frontier: every path that still fits, all advanced in step. A head is the present end of a path."""

from typing import Any

import numpy as np

from ..base import Floats, Ints
from ..base.kernel import Struct, ffi, lib, pointer, records
from ..roads.road_map import RoadMap
from .habit_prior import HabitPrior
from .route_prior import RoutePrior
from .start import Opening

MAX_HEADS, LEAST_SHARE = 1000, 3e-8
# Room for what one step makes of each head, before pruning.
HEADS_PER_HEAD, ARCS_PER_HEAD, SPARE_ROOM = 8, 20, 4000


def priors_of(route: RoutePrior | None, habits: HabitPrior | None = None) -> Struct:
    priors = Struct("Priors")
    if route:
        priors.set(edge_first_row=route.edge_first_row, route_terms=route.terms)
    if habits:
        priors.set(times_taken=habits.times_taken, times_offered=habits.times_offered)
    return priors


def _heads(capacity: int) -> Struct:
    numbers = {name: np.empty(capacity, np.float32) for name in ("weight", "slip", "offset_m")}
    return Struct("Heads", state=np.empty(capacity, np.int64), **numbers)


class Frontier:
    """The weighted heads. A step is `predict`, `predict_unseen` or `hold`, then any updates, then `prune`.

    Its arrays are views, which the next step overwrites.
    """

    def __init__(
        self, roads: RoadMap, opening: Opening, most_heads: int = MAX_HEADS, least_share: float = LEAST_SHARE
    ) -> None:
        self.roads, self.most_heads = roads, most_heads
        capacity = HEADS_PER_HEAD * most_heads + SPARE_ROOM
        buckets, arcs = 2 << capacity.bit_length(), ARCS_PER_HEAD * most_heads + 2 * SPARE_ROOM
        self._buffers = _heads(capacity), _heads(capacity)
        self._struct = Struct(
            "Frontier",
            heads=self._buffers[0].c[0],
            previous=self._buffers[1].c[0],
            most_heads=most_heads,
            head_capacity=capacity,
            arc_capacity=arcs,
            bucket_mask=buckets - 1,
            least_share=least_share,
            arcs=records("Arc", arcs),
            buckets=np.zeros(buckets, np.uint16),
            scratch=np.empty(capacity, np.int32),
            predicted_weight=np.empty(capacity, np.float32),
        )
        self.c = self._struct.c
        heaviest = np.argsort(-opening.weights, kind="stable")[:capacity]
        self.hold(opening.states[heaviest], opening.weights[heaviest])
        self.prune()

    def __len__(self) -> int:
        return int(self.c.heads.count)

    def _column(self, name: str) -> np.ndarray:
        heads = self.c.heads
        return self._buffers[heads.state != self._buffers[0].c.state][name][: heads.count]

    @property
    def states(self) -> Ints:
        return self._column("state")

    @property
    def weights(self) -> Floats:
        """The heads' weights, which sum to one after `prune`."""
        return self._column("weight")

    def add_poses(self, pose: Any) -> None:
        """Gives each head a pose (heading, gyroscope bias and scale) from now on, starting with this one."""
        self._poses = [records("Pose", self.c.head_capacity) for _ in self._buffers]
        for heads, poses in zip((self.c.heads, self.c.previous), self._poses, strict=True):
            heads.pose = ffi.from_buffer("void *", poses)
            heads.pose[0 : len(self)] = [pose] * len(self)

    def predict(self, priors: Any, table: Floats, steps_driven: int, yaw: Any = ffi.NULL) -> None:
        """Extends every path by one step. `priors` is the kernel's array, with one entry for each origin."""
        lib.predict(self.c, self.roads.c, priors, pointer(table), steps_driven, yaw)

    def predict_unseen(self, priors: Any, table: Floats, halt_chance: float) -> None:
        """Extends the paths by one step of a gap in the readings. With `halt_chance`, the gap had no more steps."""
        lib.predict_unseen(self.c, self.roads.c, priors, pointer(table), halt_chance)

    def hold(self, seeds: Ints, weights: Floats, pose: Any = ffi.NULL, *, ends_detours: bool = False) -> None:
        """Leaves the paths where they are, and adds the seeds as new ones. If the heads have poses, give `pose`."""
        lib.hold(self.c, len(seeds), pointer(seeds), pointer(weights.astype(np.float32)), ends_detours, pose)

    def scale_slips(self, factor: float) -> None:
        self._column("slip")[:] *= factor

    def update(self, likelihood: Floats | float) -> None:
        self.weights[:] *= likelihood

    def prune(self) -> float:
        """Keeps the heaviest paths and normalises them. Returns what their weights summed to."""
        return float(lib.prune(self.c))
