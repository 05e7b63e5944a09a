"""The frontier's past, which lets later evidence revise it. See history.c."""

from array import array
from collections.abc import Iterator

import numpy as np

from ..base import Floats, Ints
from ..base.kernel import Struct, lib, pointer, records
from ..model.frontier import Frontier

# Every so many layers, the past is thinned to the nodes that are still likely: those with the first probability
# in the recent layers, and the second in older ones. So a long trip keeps only a few paths.
THIN_EVERY, RECENT_LAYERS = 16, 1000
LEAST_RECENT, LEAST_OLD = 5e-3, 0.1
# Where the belief is spread thin, fewer layers count as recent: no more than hold this many nodes.
RECENT_NODES = 80_000
# Most thinnings reach only this far back, where nearly all the nodes are; one in so many reaches the old layers.
SHALLOW_LAYERS, DEEP_EVERY = 96, 12
# The arrays grow and shrink in place, by so many entries at a time.
ROOM = 1 << 14


class History:
    """A layer for every change of the frontier, and the time and distance of every step.

    Step 0 is the start. A step has several layers if fixes were taken in at it.
    """

    def __init__(self, frontier: Frontier) -> None:
        self.time_s, self.distance_m = array("d"), array("d")
        self._frontier, self._step_layer = frontier, array("i")
        self._struct = Struct(
            "History",
            first_node=np.zeros(ROOM // 16, np.int32),
            first_link=np.zeros(ROOM // 16, np.int32),
            state=np.empty(ROOM, np.int64),
            parent=np.empty(ROOM, np.uint16),
            smoothed=np.empty(ROOM, np.float32),
            links=records("Link", ROOM),
        )
        self._c = self._struct.c
        self.record(is_step=True)

    @property
    def steps(self) -> int:
        """The number of steps that the frontier has taken. `time_s` and `distance_m` also hold those yet to come."""
        return len(self._step_layer) - 1

    @property
    def nodes(self) -> int:
        return int(self._c.first_node[self._c.layers])

    def expect(self, time_s: float, distance_m: float) -> None:
        self.time_s.append(time_s)
        self.distance_m.append(distance_m)

    def record(self, *, is_step: bool) -> None:
        layer = self._c.layers
        self._make_room(("first_node", "first_link"), layer + 2)
        self._make_room(("state", "parent", "smoothed"), self.nodes + len(self._frontier))
        self._make_room(("links",), self._c.first_link[layer] + self._frontier.c.arc_count)
        lib.record(self._c, self._frontier.c)
        if is_step:
            self._step_layer.append(layer)
        else:
            self._step_layer[-1] = layer
        if layer and layer % THIN_EVERY == 0:
            is_deep = layer % (THIN_EVERY * DEEP_EVERY) == 0
            self._thin(layer, RECENT_LAYERS + 2 * THIN_EVERY * DEEP_EVERY if is_deep else SHALLOW_LAYERS)

    def path(self, head: int, most_steps: int | None = None) -> Ints:
        """Returns the state at each step, or at the latest ones, of the likeliest path that leads to a head."""
        layers = np.array(self._step_layer[-most_steps:] if most_steps else self._step_layer)
        states = np.empty(self._c.layers - layers[0], np.int64)
        lib.trace(self._c, head, len(states), pointer(states))
        return np.asarray(states[layers - layers[0]])

    def smoothed(self) -> Iterator[tuple[Ints, Floats]]:
        """Yields for each step its states, and their probabilities in view of all that came later."""
        lib.smooth(self._c, pointer(self._frontier.weights), 0)
        first = self._struct["first_node"]
        for layer in self._step_layer:
            nodes = slice(first[layer], first[layer + 1])
            yield self._struct["state"][nodes], self._struct["smoothed"][nodes]

    def _thin(self, latest: int, layers: int) -> None:
        frontier, first = self._frontier, max(latest - layers, 0)
        # The square root lifts the weak paths, which may yet win and should then have a past.
        weights, most = np.sqrt(frontier.weights), frontier.most_heads
        lib.smooth(self._c, pointer(weights / weights.sum()), first)
        scratch = pointer(np.empty(2 * most, np.int32))
        recent = int(self._struct["first_node"][:latest].searchsorted(self.nodes - RECENT_NODES))
        recent = max(recent, latest - RECENT_LAYERS)
        lib.thin(self._c, frontier.roads.c, first, recent, LEAST_OLD, LEAST_RECENT, scratch, most)

    def _make_room(self, names: tuple[str, ...], needed: int) -> None:
        if not needed <= len(self._struct[names[0]]) <= needed + 3 * ROOM:
            for name in names:
                self._struct.resize(name, needed + ROOM)
