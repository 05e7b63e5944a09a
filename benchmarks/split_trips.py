"""Measures trips that start where the last one was believed to end, on real drives that are cut in two.

python benchmarks/split_trips.py DATA WORK

Each drive of town-fit is cut at the stop nearest to its middle, as if the car had parked there. It needs the
weights that `accuracy.py DATA WORK folds` leaves in WORK.
"""

import json
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from accuracy import fold_of, logs, map_file, open_map, weights_for

from pathing import Tracker
from pathing.logs import read_log
from pathing.replay import replay
from pathing.reports.scoring import SURE_CONFIDENCE, DriveScore, score_drive, summarise
from pathingd.trips.parking import after_parking

# The stop must lie this near to the middle, as a share of the samples.
MIDDLE = 0.25


def second_half(path: Path) -> tuple[float, DriveScore] | None:
    """The confidence at the cut, and how the rest went."""
    log, roads, weights = read_log(path), open_map(map_file("town-fit")), weights_for(f"fold{fold_of(path)}")
    count = len(log.samples)
    stops = [
        at for at, each in enumerate(log.samples) if each.speed_kmh == 0 and abs(at / count - 0.5) < MIDDLE
    ]
    if not stops:
        return None
    cut, first = min(stops, key=lambda at: abs(at - count / 2)), Tracker(roads, log.start(), weights=weights)
    *_, parked = replay(first, log.samples[: cut + 1])
    second = Tracker(roads, after_parking(first.whereabouts(), ()), weights=weights)
    fixes = [fix for fix in log.fixes if fix.time_s >= parked.time_s]
    return parked.confidence, score_drive(list(replay(second, log.samples[cut:])), fixes)


def main() -> None:
    map_file("town-fit")
    with ProcessPoolExecutor(2) as pool:
        halves = list(filter(None, pool.map(second_half, logs("town-fit"), chunksize=8)))
    for name, was_sure in (("sure", True), ("unsure", False)):
        scores = [score for confidence, score in halves if (confidence >= SURE_CONFIDENCE) == was_sure]
        mean = sum(score.confidence[-1] for score in scores) / len(scores)
        print(
            f"after {len(scores)} {name} endings: mean confidence {mean:.2f}", json.dumps(summarise(scores))
        )


if __name__ == "__main__":
    main()
