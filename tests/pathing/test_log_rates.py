"""Turn rates in logs. The drive is simulated."""

import math
from dataclasses import replace

import numpy as np
import pytest

from pathing.logs import plain_lines
from pathingd.demo.driver import simulate_trip


@pytest.fixture(scope="module")
def turning(town):
    return simulate_trip(town, with_gyro=True)


def table(log, header, cells, *, with_gps=True):
    """An app logs the rate of the moment, which lies between the means before and after."""
    rates = np.convolve([each.yaw_dps for each in log.samples], [0.5, 0.5])[1:].tolist()
    rows = (
        f"{sample.time_s},{sample.speed_kmh},{cells(rate)}" + f",{fix.lat:.7f},{fix.lon:.7f}" * with_gps
        for sample, fix, rate in zip(log.samples, log.fixes, rates, strict=True)
    )
    return "\n".join([f"Time (s),Speed (km/h),{header}" + ",lat,lon" * with_gps, *rows, ""])


def turned(log):
    return np.cumsum([each.yaw_dps or 0 for each in log.samples])


def test_our_own_column_is_kept_exactly_with_its_holes(read, turning):
    samples = [replace(each, yaw_dps=None) if 5 < each.time_s < 9 else each for each in turning.samples]
    samples[20] = replace(samples[20], speed_kmh=None)
    assert list(read("".join(plain_lines(replace(turning, samples=tuple(samples))))).samples) == samples


APPS = {
    "a car's yaw rate, anticlockwise": ("Yaw Rate (deg/s)", lambda rate: -rate),
    "a phone that lies flat": ("gyro_x,gyro_y,gyro_z", lambda rate: f"0.001,0,{-math.radians(rate)}"),
    "a phone in a holder": (
        "Gyroscope X (rad/s),Gyroscope Y (rad/s),Gyroscope Z (rad/s)",
        lambda rate: ",".join(str(part * math.radians(rate)) for part in (0.1, -0.9, 0.42)),
    ),
}


@pytest.mark.parametrize("app", APPS)
def test_gps_shows_the_axis_sign_and_unit_of_an_apps_rates(read, turning, app):
    log = read(table(turning, *APPS[app]))
    assert turned(log) == pytest.approx(turned(turning), abs=10)
    assert "rates are used" in log.notes[0]


@pytest.mark.parametrize(
    ("cells", "with_gps"), [(lambda rate: rate, False), (lambda rate: rate * 7 % 5, True)]
)
def test_rates_that_nothing_bears_out_are_left_out_and_it_says_so(read, turning, cells, with_gps):
    log = read(table(turning, "Yaw rate", cells, with_gps=with_gps))
    assert (turned(log).any(), "not used" in log.notes[0]) == (False, True)


def test_a_row_for_each_value(read, turning):
    rows = (
        f"{sample.time_s - 0.5};Yaw rate;{sample.yaw_dps};deg/s;;\n"
        f"{sample.time_s};Vehicle speed;{sample.speed_kmh};km/h;{fix.lat};{fix.lon}\n"
        for sample, fix in zip(turning.samples[1:], turning.fixes[1:], strict=True)
    )
    log = read("SECONDS;PID;VALUE;UNITS;LATITUDE;LONGTITUDE\n" + "".join(rows))
    assert turned(log) == pytest.approx(turned(turning)[1:], abs=10)
