"""Measures how well routes are told apart by speed alone: python benchmarks/routes.py"""

import numpy as np
from data import logs

from pathing.logs import read_log
from pathing.training.chains import rest_to_rest
from pathing.training.route_matching import judged
from pathing.weights.file import shipped_weights

LEVELS = 0.5, 0.8, 0.95


def recognition(name: str) -> None:
    cars = ([rest_to_rest(read_log(path)) for path in sorted(car.iterdir())] for car in logs(name))
    weights, rows = shipped_weights(), []
    for row in (row for car in cars for row in judged(car, weights)):
        chances = weights.calibration.routes.match_chances(row.terms)
        rows.append((row.is_repeat, row.is_same[chances.argmax()], chances.sum()))
    is_repeat, is_right, chance = map(np.array, zip(*rows, strict=True))
    print(f"{name}: {is_repeat.sum()} repeats, {(~is_repeat).sum()} new ways")
    for level in LEVELS:
        found, mistaken = (is_right & (chance >= level))[is_repeat], chance[~is_repeat] >= level
        print(
            f"  at {level}: {found.mean():.2f} of repeats recognised, {mistaken.mean():.2f} of new ways mistaken"
        )


if __name__ == "__main__":
    recognition("new-jersey-chain")
    recognition("chains-check")
