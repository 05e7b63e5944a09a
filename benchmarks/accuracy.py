"""Makes the shipped weights and measures them.

python benchmarks/accuracy.py DATA WORK fit|folds|check|parts|outage

DATA holds maps/ and drives/; WORK is a scratch folder. No car of town-check is ever fitted on.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import json
import subprocess
import sys
import zlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import pathing
from pathing import RoadMap, Sample, Tracker, Weights, build_map
from pathing.estimate.calibration import UNCALIBRATED
from pathing.logs import read_log
from pathing.model.table import (
    BLIND_TABLE,
    FIRST_CELL_SLOT,
    FIRST_PRIOR_SLOT,
    FIRST_TURN_SLOT,
    LEAVE_SLOTS,
    Slot,
    prior_factors,
)
from pathing.model.weights import shipped_weights
from pathing.replay import follow, replay
from pathing.reports.scoring import DriveScore, score_drive, summarise

FITTED = {
    "town-fit": "ann-arbor.osm.gz",
    "downtown": "ann-arbor-downtown.osm.gz",
    "rough": "ann-arbor.osm.gz",
    "freeway": "columbus.osm.pbf",
}
SOURCES = FITTED | {"town-check": "ann-arbor.osm.gz"}
FOLDS = 3
OUTAGE_S = (30, 90)
CREDIT = "Data: Vehicle Energy Dataset (Oh et al. 2020), DACT (Moosavi et al. 2017), OpenStreetMap."
PARTS = (
    "shipped",
    "no cell evidence",
    "no turn evidence",
    "no route prior",
    "uncalibrated",
    "speed x 0.97",
    "speed x 1.03",
)
DATA, WORK = map(Path, sys.argv[1:3])


def map_file(name: str) -> Path:
    path = WORK / f"{SOURCES[name]}.map"
    if not path.exists():
        build_map(DATA / "maps" / SOURCES[name], path)
    return path


def logs(name: str) -> list[Path]:
    return sorted((DATA / "drives" / name).iterdir())


def fold_of(path: Path) -> int:
    """By car; the freeway drives name none, so by drive."""
    if path.parent.name == "freeway":
        return logs("freeway").index(path) % FOLDS
    return zlib.crc32(path.name.partition("-")[0].encode()) % FOLDS


def fit(output: Path, without_fold: int | None = None) -> None:
    words: list[object] = ["fit", "-o", output, "--credit", CREDIT, "--without-cars-of", *logs("town-check")]
    for name in FITTED:
        words += ["--drives", map_file(name), *(path for path in logs(name) if fold_of(path) != without_fold)]
    subprocess.run([sys.executable, "-m", "pathingd", *map(str, words)], check=True)


@cache
def weights_for(variant: str) -> Weights:
    """A part is taken out of the fitted weights without fitting again."""
    if variant.startswith("fold"):
        return Weights.load(WORK / f"{variant}.json")
    weights = shipped_weights()
    matrix, bias = (array.copy() for array in weights.layers[-1])
    is_out = BLIND_TABLE * 0
    if variant == "no cell evidence":
        is_out[FIRST_CELL_SLOT:FIRST_TURN_SLOT] = is_out[Slot.OFF_MAP] = is_out[LEAVE_SLOTS] = 1
    elif variant == "no turn evidence":
        is_out[FIRST_TURN_SLOT:FIRST_PRIOR_SLOT] = 1
    elif variant == "no route prior":
        is_out[FIRST_PRIOR_SLOT:] = is_out[Slot.START_TRAFFIC] = 1
    matrix[:, is_out > 0], bias[is_out > 0] = 0, BLIND_TABLE[is_out > 0]
    if variant == "no route prior":
        prior_factors(bias)[:, 1:] = bias[Slot.START_TRAFFIC] = 0
    calibration = UNCALIBRATED if variant == "uncalibrated" else weights.calibration
    return replace(weights, layers=(*weights.layers[:-1], (matrix, bias)), calibration=calibration)


open_map = cache(RoadMap.open)


def score(variant: str, path: Path) -> DriveScore:
    log, scale = read_log(path), float(variant.partition("speed x ")[2] or 1)
    samples = [Sample(each.time_s, each.speed_kmh and each.speed_kmh * scale) for each in log.samples]
    weights = weights_for(f"fold{fold_of(path)}" if variant == "folds" else variant)
    engine = "paper" if variant == "paper" else "frontier"
    estimates, _ = follow(open_map(map_file(path.parent.name)), log.start(), samples, engine, weights)
    return score_drive(estimates, log.fixes)


def score_outage(path: Path) -> DriveScore | None:
    """GPS for the first 30 s and then none for 60 s, which alone are scored."""
    log = read_log(path)
    if log.samples[-1].time_s < OUTAGE_S[1]:
        return None
    samples, fixes = (
        [each for each in rows if each.time_s <= OUTAGE_S[1]] for rows in (log.samples, log.fixes)
    )
    tracker = Tracker(open_map(map_file(path.parent.name)), log.start())
    estimates = list(replay(tracker, samples, [fix for fix in fixes if fix.time_s <= OUTAGE_S[0]]))
    hidden = [fix for fix in fixes if fix.time_s >= OUTAGE_S[0]]
    return score_drive(estimates, hidden) if len(hidden) > 1 else None


def measure(name: str, variant: str, every: int = 1) -> None:
    map_file(name)
    with ProcessPoolExecutor(2) as pool:
        print(
            name,
            variant,
            json.dumps(summarise(list(pool.map(partial(score, variant), logs(name)[::every])))),
            flush=True,
        )


def main(task: str) -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    if task == "fit":
        fit(Path(pathing.__file__).parent / "model" / "weights.json")
    elif task == "folds":
        for fold in range(FOLDS):
            if not (WORK / f"fold{fold}.json").exists():
                fit(WORK / f"fold{fold}.json", fold)
        for name in ("freeway", "rough", "downtown"):
            measure(name, "folds")
    elif task == "outage":
        scores = list(filter(None, map(score_outage, logs("town-check"))))
        end_50 = sum(each.error_m[-1] <= 50 for each in scores) / len(scores)
        print(f"{len(scores)} outages, end_50 {end_50:.3f}", json.dumps(summarise(scores)))
    elif task == "parts":
        for variant in PARTS:
            measure("town-check", variant, every=2)
    else:
        for variant in ("paper", "shipped"):
            measure("town-check", variant)


if __name__ == "__main__":
    main(sys.argv[3])
