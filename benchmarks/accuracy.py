"""Makes the shipped weights and measures them.

python benchmarks/accuracy.py fit [STAGE...] | outage | check [SET...]

No car of a check set is ever fitted on.
"""

import json
import shutil
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from data import (
    CHECK_SETS,
    COUNTY,
    FIT_SETS,
    OTHER_TOWNS,
    REPEATING_TOWNS,
    TOWN,
    WORK,
    logs,
    map_file,
    open_map,
)

import pathing
from pathing import Vehicle
from pathing.base import ground_length_m
from pathing.estimate.replay import replay
from pathing.logs import Log, read_log
from pathing.reports import follow
from pathing.reports.scoring import DriveScore, honesty, score_drive, summarise

OUTAGE_S = (30, 90)
SETS, PAPER_SETS = OTHER_TOWNS | CHECK_SETS, ("new-jersey", "town-check")
CREDIT = (
    "Data: Vehicle Energy Dataset (Oh et al. 2020), DACT (Moosavi et al. 2017), OpenStreetMap; see figures.md"
)


def fit(stages: tuple[str, ...]) -> None:
    """The networks of the town's halves stay in WORK, for the next time that the calibration is fitted."""
    words = ["fit", "-o", out := WORK / "weights.json", "--passes", 10, "--credit", CREDIT]
    words += ["--stages", *stages] * bool(stages)
    words += ["--chains", map_file(COUNTY), *logs("chains-fit"), "--gyroscopes", *logs("gyro")]
    for town in REPEATING_TOWNS:
        words += ["--repeats", map_file(f"{town}.osm.pbf"), logs(f"world-fit/{town}")[0].parent]
    words += ["--without-cars-of", *(logs(name)[0].parent for name in CHECK_SETS), *logs("chains-check")]
    for name, source in FIT_SETS.items():
        words += ["--drives", map_file(source), logs(name)[0].parent]
    # Many of these leave the small map, which teaches what its edge looks like.
    words += ["--drives", map_file(TOWN), *logs("county-fit")[::20]]
    subprocess.run([sys.executable, "-m", "pathingd", *map(str, words)], check=True)
    shutil.copy(out, Path(pathing.__file__).parent / "weights/shipped.json")


def score(source: str, path: Path) -> tuple[DriveScore, DriveScore, float]:
    """Live, in hindsight, and the length of the revised line for each metre driven."""
    log = read_log(path)
    vehicle = Vehicle(open_map(source), log.start())
    live = list(replay(vehicle, log.samples))
    revised = vehicle.state.trip.hindsight(live)
    line_m = ground_length_m(*np.array([(each.lat, each.lon) for each in revised]).T).sum()
    return score_drive(live, log.fixes), score_drive(revised, log.fixes), line_m / live[-1].distance_m


def score_paper(source: str, path: Path) -> DriveScore:
    log = read_log(path)
    return score_drive(follow(open_map(source), log.start(), log.samples, "paper")[0], log.fixes)


def score_outage(path: Path, read: Callable[[Path], Log] = read_log) -> DriveScore | None:
    """GPS for the first 30 s and then none for 60 s, which alone are scored."""
    log = read(path)
    if log.samples[-1].time_s < OUTAGE_S[1]:
        return None
    samples, fixes = (
        [each for each in rows if each.time_s <= OUTAGE_S[1]] for rows in (log.samples, log.fixes)
    )
    vehicle = Vehicle(open_map(TOWN), log.start())
    estimates = list(replay(vehicle, samples, [fix for fix in fixes if fix.time_s <= OUTAGE_S[0]]))
    hidden = [fix for fix in fixes if fix.time_s >= OUTAGE_S[0]]
    return score_drive(estimates, hidden) if len(hidden) > 1 else None


def report(name: str, scores: list[DriveScore]) -> None:
    end_50 = round(np.mean([each.error_m[-1] <= 50 for each in scores]), 3)
    print(
        f"{name} ({len(scores)})",
        json.dumps({"end_50": end_50} | summarise(scores) | honesty(scores)),
        flush=True,
    )


def main(task: str, *names: str) -> None:
    if task == "fit":
        return fit(names)
    sets = {name: SETS[name] for name in names or SETS}
    for source in sets.values():
        map_file(source)
    with ProcessPoolExecutor(2) as pool:
        if task == "outage":
            return report("outages", list(filter(None, pool.map(score_outage, logs("town-check")))))
        for name, source in sets.items():
            live, revised, lengths = zip(*pool.map(partial(score, source), logs(name)), strict=True)
            report(name, list(live))
            report("  in hindsight", list(revised))
            print(
                f"  lines within 15% of the distance driven: {np.mean(np.abs(np.array(lengths) - 1) <= 0.15):.3f}"
            )
            if name in PAPER_SETS:
                report("  by the paper's search", list(pool.map(partial(score_paper, source), logs(name))))
    return None


if __name__ == "__main__":
    main(*sys.argv[1:])
