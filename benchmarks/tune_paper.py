"""Tunes the paper engine's open values, one at a time, for the share of drives ending within 250 and 500 m.

python benchmarks/tune_paper.py MAP FOLDER [EVERY_NTH_DRIVE]
"""

import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from pathing import RoadMap
from pathing.base import RIGHT_M
from pathing.logs import read_log
from pathing.paper.engine import PaperRun
from pathing.paper.settings import Settings
from pathing.reports import error_at_fixes

CHOICES = {
    "ratio_power": (0.0, 0.5, 1.0),
    "side_friction": (0.0, 0.04, 0.08, 0.15),
    "stop_below_ms": (0.5, 1.0, 2.0),
    "queue_m": (8.0, 40.0, 70.0),
    "lane_width_m": (3.0, 3.66),
}


def main(map_file: str, folder: str, every: str = "1") -> None:
    roads = RoadMap.open(map_file)
    logs = [read_log(path) for path in sorted(Path(folder).iterdir())[:: int(every)]]

    @cache
    def merit(settings: Settings) -> float:
        runs = ((PaperRun(roads, log.start(), log.samples, settings), log) for log in logs)
        error_m = np.array([error_at_fixes(run.estimates(), log.fixes)[1][-1] for run, log in runs])
        shares = np.mean(error_m <= RIGHT_M), np.mean(error_m <= 2 * RIGHT_M)
        print("{:.3f} {:.3f}".format(*shares), settings, flush=True)
        return float(sum(shares))

    best = Settings()
    for name, values in CHOICES.items():
        best = max((replace(best, **{name: value}) for value in values), key=merit)  # type: ignore[arg-type]
    print("best:", best)


if __name__ == "__main__":
    main(*sys.argv[1:])
