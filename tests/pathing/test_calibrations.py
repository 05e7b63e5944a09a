"""Each calibration must change what an owner is told: it fails here if the weights or the code switch it off.

All drives are simulated.
"""

from dataclasses import replace

import numpy as np
import pytest

from pathing import Vehicle
from pathing.estimate.replay import replay
from pathing.weights.file import shipped_weights
from pathingd.demo.driver import choose_route, drive

SHIPPED = shipped_weights()


def zeroed(layers):
    return tuple((0 * matrix, 0 * bias) for matrix, bias in layers)


def switched_off():
    own = SHIPPED.calibration
    for sensor in ("speed", "gyro"):
        paths = getattr(own, sensor)
        for name, change in {
            "live": {"live": zeroed(paths.live)},
            "hindsight": {"hindsight": zeroed(paths.hindsight)},
            "doubt": {"doubt": paths.doubt * [[0], [1]]},
            "confidence": {"doubt": paths.doubt * [[1], [0]]},
        }.items():
            yield pytest.param(
                own._replace(**{sensor: paths._replace(**change)}), sensor == "gyro", id=f"{sensor} {name}"
            )
    yield pytest.param(own._replace(start=own.start * [1, 1, 1e-6]), False, id="start")
    for name in own.parking._fields:
        yield pytest.param(
            own._replace(parking=own.parking._replace(**{name: 1 if name == "error_m" else 1e-6})),
            False,
            id=name,
        )


@pytest.fixture(scope="module")
def confidences(town, roads):
    """Gives the confidences of three short trips in a row: live, in hindsight, and of their ends."""
    route = choose_route(town)

    def of(calibration, with_gyro):
        logs = [drive(town, route[first : first + 5], with_gyro=with_gyro) for first in (0, 4, 8)]
        places, told = [log.start() for log in logs], []
        vehicle = Vehicle(
            roads, places[0], places=places, weights=replace(SHIPPED, calibration=calibration), learns=False
        )
        for log in logs:
            live = list(replay(vehicle, log.samples))
            told += [*live, *vehicle.state.trip.hindsight(live)]
            vehicle.park()
        return np.array([each.confidence for each in (*told, *(trip.end for trip in vehicle.past_trips()))])

    shipped = [of(SHIPPED.calibration, with_gyro) for with_gyro in (False, True)]
    return lambda calibration, with_gyro: (of(calibration, with_gyro), shipped[with_gyro])


@pytest.mark.parametrize(("calibration", "with_gyro"), list(switched_off()))
def test_without_it_the_confidence_is_another(confidences, calibration, with_gyro):
    without, shipped = confidences(calibration, with_gyro)
    assert np.abs(without - shipped).max() > 1e-4


def test_and_with_all_of_them_it_is_the_same(confidences):
    assert np.array_equal(*confidences(SHIPPED.calibration, False))
