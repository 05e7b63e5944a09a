"""Writes a log in the project's own plain CSV format."""

from collections.abc import Iterator

import numpy as np

from .log import Log

Row = tuple[float | None, ...]


def plain_columns(log: Log) -> list[str]:
    has_yaw = any(each.yaw_dps is not None for each in log.samples)
    return ["time_s", "speed_kmh", "lat", "lon"] + (["yaw_dps"] if has_yaw else [])


def plain_rows(log: Log) -> list[Row]:
    """Returns a row for each sample. A fix goes to the sample nearest in time, and the nearest fix wins."""
    times_s, fix_s = (np.array([each.time_s for each in rows]) for rows in (log.samples, log.fixes))
    nearest = ((times_s[1:] + times_s[:-1]) / 2).searchsorted(fix_s)
    farthest_first = np.argsort(-np.abs(times_s[nearest] - fix_s), kind="stable").tolist()
    places = {int(nearest[index]): (log.fixes[index].lat, log.fixes[index].lon) for index in farthest_first}
    count = len(plain_columns(log))
    return [
        (each.time_s, each.speed_kmh, *places.get(index, (None, None)), each.yaw_dps)[:count]
        for index, each in enumerate(log.samples)
    ]


def plain_lines(log: Log) -> Iterator[str]:
    yield ",".join(plain_columns(log)) + "\n"
    for row in plain_rows(log):
        cells = ("" if value is None else f"{value:.7f}".rstrip("0").rstrip(".") for value in row)
        yield ",".join(cells) + "\n"
