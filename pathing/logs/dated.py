"""Takes the positions of a log with their own dates, however far apart. A phone's track is no drive."""

from datetime import UTC, datetime

import numpy as np

from ..base import HOUR_S, Floats
from ..base.errors import LogError
from .positions import is_possible, rescaled
from .rows import Rows
from .times import EPOCH_RANGE_S


def _from_local(time_s: Floats) -> Floats:
    hours, slot = np.unique(time_s // HOUR_S * HOUR_S, return_inverse=True)
    offsets_s = np.array(
        [datetime.fromtimestamp(each, UTC).replace(tzinfo=None).timestamp() - each for each in hours.tolist()]
    )
    return np.asarray(time_s + offsets_s[slot])


def dated_positions(rows: Rows) -> Floats:
    """Times that name no zone are taken to be this computer's."""
    table = np.array(rows.values).reshape(-1, 4)[:, [0, 2, 3]]
    table = table[~np.isnan(table).any(axis=1) & table[:, 1:].any(axis=1)]
    table = found[1] if (found := rescaled(table, np.empty((0, 2)), None)) else table
    if not len(table := table[is_possible(table[:, 1:])]):
        raise LogError("it holds no positions; export the phone's track as GPX")
    if not len(table := table[(EPOCH_RANGE_S[0] < table[:, 0]) & (table[:, 0] < EPOCH_RANGE_S[1])]):
        raise LogError("its times have no date, so they fit no trip; export the phone's track as GPX")
    if not rows.is_utc:
        table[:, 0] = _from_local(table[:, 0])
    return table
