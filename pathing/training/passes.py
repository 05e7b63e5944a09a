"""Passes over the matched drives that fit the evidence network."""

from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..geo import Floats
from .bare_map import bare_form
from .examples import MatchedDrive
from .lattice import differentiate
from .network import Network

BATCH_DRIVES = 4
LEARNING_RATE = 0.006
# One drive's gradient is cut to this length, so that a bad log cannot undo the rest.
MAX_GRADIENT = 1.0
# A group with few drives is passed over several times, up to this share of a pass.
LEAST_GROUP_SHARE, MAX_REPEATS = 0.15, 4
TYPICAL_STEPS = 450
# This share of the drives is seen on one of so many bare forms of its map.
BARE_SHARE, BARE_FORMS = 0.4, 6


def _learn_from(network: Network, matched: MatchedDrive, seed: int) -> list[Floats]:
    random = np.random.default_rng(seed)
    example, roads = matched.example(random), matched.drive.roads
    if random.random() < BARE_SHARE:
        roads = bare_form(roads, int(random.integers(BARE_FORMS)))
    tables, inputs = network.forward(example.features, random)
    near, table_gradients = differentiate(roads, matched, example, tables)
    # A long drive counts for more than a short one, but not in proportion.
    gradients = network.backward(inputs, table_gradients / np.sqrt(len(near) * TYPICAL_STEPS))
    length = np.sqrt(sum(float((gradient**2).sum()) for gradient in gradients))
    return [gradient * np.float32(MAX_GRADIENT / max(length, MAX_GRADIENT)) for gradient in gradients]


def one_pass(
    network: Network, drives: Sequence[Sequence[MatchedDrive]], random: np.random.Generator, pace: float
) -> None:
    """Learn from one start of every drive at this share of the full rate."""
    in_group = Counter(each[0].drive.group for each in drives)
    repeats = {
        group: min(MAX_REPEATS, max(1, round(LEAST_GROUP_SHARE * len(drives) / count)))
        for group, count in in_group.items()
    }
    order = random.permutation(
        np.repeat(np.arange(len(drives)), [repeats[each[0].drive.group] for each in drives])
    )
    with ThreadPoolExecutor(BATCH_DRIVES // 2) as pool:
        for begin in range(0, len(order), BATCH_DRIVES):
            chosen = [drives[index] for index in order[begin : begin + BATCH_DRIVES].tolist()]
            batch = [
                (starts[int(random.integers(len(starts)))], int(random.integers(2**32))) for starts in chosen
            ]
            gradients = pool.map(lambda job: _learn_from(network, *job), batch)
            network.update(
                [np.mean(parts, axis=0) for parts in zip(*gradients, strict=True)], pace * LEARNING_RATE
            )
