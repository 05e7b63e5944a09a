"""All drives here are simulated. One file, so that the lattice is compiled as seldom as possible."""

import numpy as np
import pytest

from pathing import Tracker, Weights
from pathing.estimate.calibration import (
    CALIBRATION_TERMS,
    CONSTANT_TERM,
    LADDER_M,
    UNCALIBRATED,
    radius_and_confidence,
)
from pathing.geo import haversine_m
from pathing.model.table import BLIND_TABLE, TABLE_SIZE
from pathing.model.weights import shipped_weights
from pathing.reports.scoring import score_drive, summarise
from pathing.sensors.odometer import steps_of
from pathing.sensors.speed_features import FEATURE_COUNT, describe_drive
from pathing.tracker import filter_of
from pathing.training.calibrating import fit_calibration
from pathing.training.examples import UNKNOWN, Drive, match
from pathing.training.lattice import HOPELESS, NEAR_M, differentiate
from pathingd.demo.driver import simulate_trip, write_log


@pytest.fixture(scope="module")
def matched(roads, trip):
    return match(Drive(roads, trip.samples, trip.fixes, "car"))[0]


def test_the_gradient_is_the_slope_of_the_loss(matched):
    example = matched.example(np.random.default_rng(0))
    tables = shipped_weights().table(example.features)
    gradients = differentiate(matched.drive.roads, matched, example, tables).gradients

    def loss(change):
        return -np.log(
            differentiate(matched.drive.roads, matched, example, tables + change).near + HOPELESS
        ) @ (example.cell != UNKNOWN)

    nudge = 0.01 * gradients / np.linalg.norm(gradients)
    assert (loss(nudge) - loss(-nudge)) / 2 == pytest.approx((gradients * nudge).sum(), rel=0.1)


def test_the_lattice_and_the_live_frontier_agree(roads, trip, matched, monkeypatch):
    monkeypatch.setattr("pathing.filter.trip_filter.allow_surprises", lambda table, step: table)
    features = describe_drive(steps_of(trip.samples, until_gap=True))[:150]
    example = matched.example(np.random.default_rng(0))
    example = example._replace(features=features, truth=example.truth[:150], cell=example.cell[:150])
    near = differentiate(matched.drive.roads, matched, example, shipped_weights().table(features)).near
    tracker, differences = Tracker(roads, trip.start()), []
    for sample in trip.samples:
        tracker.update(sample)
        heads, step = filter_of(tracker).frontier.heads, filter_of(tracker).frontier.steps - 1
        if 0 <= step < 150:
            lat, lon, heading_deg = example.truth[step]
            distance = haversine_m(lat, lon, roads.cell_lat[heads.cell], roads.cell_lon[heads.cell]) / NEAR_M
            same_way = np.cos(np.radians(roads.heading_deg(heads.cell) - heading_deg)) > -0.2
            differences.append(heads.weight @ (same_way / (1 + distance**4)) - near[step])
    assert len(differences) > 50
    assert np.abs(differences).max() < 0.02


def test_calibration_corrects_an_overconfident_frontier():
    terms = np.zeros((100, len(LADDER_M), CALIBRATION_TERMS))
    terms[:, :, 1], terms[:, :, CONSTANT_TERM] = 7, 1
    error_m = np.where(np.arange(100) < 70, 10.0, 1e6)
    calibration = fit_calibration([[(terms, error_m, np.ones(100))]])
    assert radius_and_confidence(terms[0], calibration, 5000) == pytest.approx((10_015, 0.7), abs=0.01)


def test_fit_makes_weights_that_beat_the_priors_on_other_drives(town, town_file, roads, tmp_path, pathingd):
    (tmp_path / "logs").mkdir()
    for seed in range(100, 124):
        write_log(simulate_trip(town, seed), tmp_path / "logs" / f"car{seed % 8}-{seed}.csv")
    options = ["--drives", town_file, tmp_path / "logs", "--without-cars-of", "car0-any.csv", "--passes", 30]
    code, output, _ = pathingd("fit", *options, "-o", tmp_path / "mine.json")
    assert (code, output.split()[-2:]) == (0, ["21", "drives."])

    def live_100(weights):
        scores = []
        for log in (simulate_trip(town, seed) for seed in range(6)):
            tracker = Tracker(roads, log.start(), weights=weights)
            scores.append(score_drive([tracker.update(sample) for sample in log.samples], log.fixes))
        return summarise(scores)["live_100"]

    priors_only = Weights(((np.zeros((FEATURE_COUNT, TABLE_SIZE)), BLIND_TABLE),), UNCALIBRATED, "")
    assert live_100(Weights.load(tmp_path / "mine.json")) > live_100(priors_only) + 0.08


def test_fit_refuses_too_few_drives(town_file, trip_file, tmp_path, pathingd):
    code, _, errors = pathingd("fit", "--drives", town_file, trip_file, "-o", tmp_path / "mine.json")
    assert (code, "at least 8" in errors) == (1, True)
