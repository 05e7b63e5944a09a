"""All drives here are simulated. One file, so that JAX compiles as seldom as possible."""

import json
from dataclasses import replace

import numpy as np
import pytest

from pathing import Start, Tracker, Weights
from pathing.base.kernel import lib
from pathing.base.layers import run_layers
from pathing.confidence.calibration import chances_within
from pathing.confidence.distribution import LADDER_M, RUNGS, ErrorDistribution
from pathing.confidence.inputs import LIVE_TERM_COUNT
from pathing.model.network import bounded
from pathing.model.table import BLIND_TABLE, CELL_SLOTS, PRIOR_POWERS, TABLE_SIZE, TURN_SLOTS
from pathing.reports.scoring import score_drive, summarise
from pathing.sensors.odometer import steps_of
from pathing.sensors.speed_features import FEATURE_COUNT, LAG_STEPS, describe_drive
from pathing.training import Drive, Settings
from pathing.training.calibrating import fit_layers
from pathing.training.examples import Example
from pathing.training.gradient import Tape
from pathing.training.map_forms import MapForms
from pathing.training.network_fitting import fit_network
from pathing.training.observing import Rows
from pathing.weights.file import shipped_weights
from pathingd.demo.driver import choose_route, drive, simulate_trip, write_log


def example_and_tables(roads, trip, steps, truth):
    outputs = run_layers(shipped_weights().layers, describe_drive(steps))
    tables = bounded(outputs, *steps[:-LAG_STEPS, 1:3].T).astype(np.float32)
    return Example(roads, trip.start(), steps, truth[: len(tables)]), tables


@pytest.mark.parametrize(
    "slots",
    [
        CELL_SLOTS,
        TURN_SLOTS,
        PRIOR_POWERS,
        slice(lib.BEGIN_DETOUR, lib.EXPECTED_FIT),
        slice(lib.LEAVE_ROAD, lib.PRIOR_POWERS),
    ],
    ids=["cells", "turns", "priors", "rare moves", "leaving and joining"],
)
def test_the_gradient_is_the_slope_of_the_loss(roads, trip, slots):
    """Paths round to cells, which makes the loss jagged, so the slope is the median over short stretches."""
    (steps, truth), ratios = Drive.from_log(trip, "car", 0).traces[0], []
    for first in range(1, 400, 20):
        example, tables = example_and_tables(roads, trip, steps[first : first + 35], truth[first:])
        example = example._replace(start=Start(*truth[first - 1, :2]))
        tables[:, lib.U_TURN] = tables[:, lib.LEAVE_ROAD : lib.PRIOR_POWERS] = -4  # else too rare to show
        tape, gradients, nudge = Tape(1500, 1e-9), np.zeros_like(tables), np.zeros_like(tables)
        tape.forward(example, tables)
        tape.backward(gradients)
        nudge[:, slots] = 0.003 * gradients[:, slots] / np.linalg.norm(gradients[:, slots])
        slope = (tape.forward(example, tables + nudge) - tape.forward(example, tables - nudge)) / 2
        ratios.append(slope / (gradients * nudge).sum())
    assert np.median(ratios) == pytest.approx(1, abs=0.05)


def test_training_and_tracking_come_to_the_same_frontier(roads, trip):
    tracker, samples = Tracker(roads, trip.start()), trip.samples[:150]
    for sample in samples:
        tracker.update(sample)
    live, steps = tracker.belief.frontier, steps_of(samples)
    tape = Tape(live.most_heads, live.c.least_share)
    tape.forward(*example_and_tables(roads, trip, steps, np.full((len(steps), 3), np.nan)))
    fitted = dict(zip(tape.frontier.states.tolist(), tape.frontier.weights.tolist(), strict=True))
    assert len(fitted) > 100
    assert [fitted.get(state, 0) for state in live.states.tolist()] == pytest.approx(live.weights, abs=1e-3)


def test_calibration_corrects_an_overconfident_frontier():
    raw, terms = np.ones((1, RUNGS)), np.zeros((1, LIVE_TERM_COUNT))
    drives = [
        Rows(raw, terms, np.array([10.0 if index < 700 else 3000.0]), np.ones(1)) for index in range(1000)
    ]
    error = ErrorDistribution(chances_within(fit_layers(drives, 0), raw[0], terms[0]), LADDER_M[-1])
    assert error.confidence == pytest.approx(0.7, abs=0.02)
    assert (2500 < error.radius_m < 4000, error.path_radius_m < 15) == (True, True)


def test_a_fit_repeats_from_its_seed_and_goes_on_after_an_interruption(town, roads, tmp_path):
    drives = [Drive.from_log(simulate_trip(town, seed), "car", 0) for seed in range(4)]
    forms, settings = [MapForms(roads, np.random.default_rng(0), 2)], Settings(3, 7, tmp_path / "whole")
    stages = []

    def fitted(settings, stop_at=None):
        def show(items, stage, count):
            stages.append(stage)
            if stage == stop_at:
                raise KeyboardInterrupt
            return items

        stages.clear()
        return fit_network(drives, forms, settings, show)[-1][0]

    whole, broken = fitted(settings), replace(settings, checkpoint=tmp_path / "broken")
    with pytest.raises(KeyboardInterrupt):
        fitted(broken, "pass 3 of 3")
    assert (fitted(broken) == whole).all()
    assert stages == ["pass 3 of 3"]
    assert (fitted(replace(broken, seed=8)) != whole).any()
    broken.checkpoint.write_bytes(broken.checkpoint.read_bytes()[:5000])
    assert (fitted(broken) == whole).all()


def test_fit_makes_weights_that_beat_the_priors_on_other_drives(town, town_file, roads, tmp_path, pathingd):
    (tmp_path / "logs").mkdir()
    for seed in range(100, 124):
        write_log(simulate_trip(town, seed), tmp_path / "logs" / f"car{seed % 8}-{seed}.csv")
    options = ["--drives", town_file, tmp_path / "logs", "--without-cars-of", "car0-any.csv", "--passes", 30]
    code, output, errors = pathingd("fit", *options, "-o", tmp_path / "mine.json")
    assert (code, output.split()[-2:], "pass 30 of 30" in errors) == (0, ["21", "drives."], True)
    assert not list(tmp_path.glob("*.checkpoint"))

    def live_100(weights):
        scores = []
        for log in (simulate_trip(town, seed) for seed in range(6)):
            tracker = Tracker(roads, log.start(), weights=weights)
            scores.append(score_drive([tracker.update(sample) for sample in log.samples], log.fixes))
        return summarise(scores)["live_100"]

    priors_only = replace(shipped_weights(), layers=((np.zeros((FEATURE_COUNT, TABLE_SIZE)), BLIND_TABLE),))
    assert live_100(Weights.load(tmp_path / "mine.json")) > live_100(priors_only) + 0.08


def test_each_later_stage_can_be_fitted_alone_and_changes_nothing_else(town, town_file, tmp_path, pathingd):
    route, paths = choose_route(town), {name: tmp_path / name for name in ("logs", "car", "gyro", "commuter")}
    for path in paths.values():
        path.mkdir()
    for seed in range(8):
        write_log(drive(town, route[seed : seed + 4], seed), paths["logs"] / f"car{seed}-1.csv")
    for number in range(4):
        write_log(drive(town, route[3 * number : 3 * number + 4]), paths["car"] / f"{number}.csv")
    for seed in range(6):
        write_log(drive(town, route[:6], seed), paths["commuter"] / f"{seed}.csv")
    write_log(drive(town, (route + route[-2:0:-1]) * 2, with_gyro=True), paths["gyro"] / "simulated.csv")
    words = "fit", "--drives", town_file, paths["logs"], "-o", (out := tmp_path / "mine.json")
    code, _, errors = pathingd(*words, "--stages", "chains")
    assert (code, "give --chains" in errors) == (2, True)

    def parts():
        content = json.loads(out.read_text())
        own = content["calibration"]
        paths = {
            f"{sensor} {name}": each for sensor in ("speed", "gyro") for name, each in own[sensor].items()
        }
        paths |= {"layers": content["layers"], "route model": content["routes"]}
        return paths | {name: own[name] for name in ("start", "parking", "routes")}

    shipped_weights().save(out)
    words += "--chains", town_file, paths["car"], "--gyroscopes", paths["gyro"], "--weights", out
    words += "--repeats", town_file, paths["commuter"]
    for stage, changed in {
        "speed": {"speed live", "speed hindsight", "start"},
        "gyro": {"gyro live", "gyro hindsight"},
        "chains": {"speed doubt", "parking"},
        "gyro-chains": {"gyro doubt"},
        "routes": {"route model"},
        "route-confidence": {"routes"},
    }.items():
        before = parts()
        code, _, errors = pathingd(*words, "--stages", stage)
        assert (code, {name for name, now in parts().items() if now != before[name]}) == (0, changed), errors


def test_fit_refuses_too_few_drives(town_file, trip_file, tmp_path, pathingd):
    code, _, errors = pathingd("fit", "--drives", town_file, trip_file, "-o", tmp_path / "mine.json")
    assert (code, "at least 8" in errors) == (1, True)
