from dataclasses import replace

import numpy as np
import pytest

from pathing import Sample, Start
from pathing.base import haversine_m
from pathing.paper.blocks import max_turn_speed_ms
from pathing.paper.engine import PaperRun
from pathing.paper.settings import Settings
from support import CROSS_NODES, CROSS_WAYS, at, compiled

SETTINGS = Settings(side_friction=0.15, stop_below_ms=1, lane_width_m=3.66, queue_m=8, ratio_power=0)
CROSSING = {1: ([1, 9], {"oneway": "yes"})} | {
    way: (CROSS_WAYS[way][0], {"name": str(way)}) for way in (2, 3, 4)
}


def run(roads, speeds_kmh, **settings):
    samples = [Sample(second, speed) for second, speed in enumerate(speeds_kmh)]
    return PaperRun(roads, Start(*at(0, -300)), samples, replace(SETTINGS, **settings))


def test_haversine_narrows_only_the_longitude():
    assert haversine_m(60, 0, 61, 0) == pytest.approx(111_195, abs=1)
    assert haversine_m(60, 0, 60, 1) == pytest.approx(55_597, abs=1)


def test_turn_speed():
    assert max_turn_speed_ms(90, 1, SETTINGS) == pytest.approx(np.sqrt(9.81 * 12.5 * 0.22), abs=0.01)


def test_a_fast_car_can_only_go_straight_on(tmp_path):
    result = run(compiled(tmp_path, CROSS_NODES, CROSSING), [50] * 50)
    assert [path.error for path in result.paths] == [0]
    assert result.estimates()[-1].road == "2"


@pytest.mark.parametrize("slow_at_m", [260, 340])
def test_a_turn_compresses_or_stretches_to_the_slow_sample_and_rivals_are_returned(tmp_path, slow_at_m):
    roads = compiled(tmp_path, CROSS_NODES, {way: CROSSING[way] for way in (1, 3, 4)})
    result = run(roads, [36] * (slow_at_m // 10) + [14] + [36] * 30)
    assert [path.error for path in result.paths] == pytest.approx([40, 40], abs=10)
    assert {roads.road_name(path.block) for path in result.paths} == {"3", "4"}
    assert [mark.kind for mark in result.route(result.paths[0]).landmarks] == ["turn"]


@pytest.mark.parametrize(("stop_at_m", "error_m"), [(295, 0), (240, 50)])
def test_a_stop_is_pinned_to_an_intersection(tmp_path, stop_at_m, error_m):
    result = run(compiled(tmp_path, CROSS_NODES, CROSSING), [36] * (stop_at_m // 10) + [0] * 5 + [36] * 20)
    assert result.paths[0].error == pytest.approx(error_m, abs=12)
    stop = result.route(result.paths[0]).landmarks[0]
    assert haversine_m(stop.lat, stop.lon, *at(0, 0)) < 25


def test_roads_too_slow_for_the_speed_are_pruned(tmp_path):
    ways = CROSSING | {3: ([9, 3], {"name": "fast", "maxspeed": "70"})}
    result = run(compiled(tmp_path, CROSS_NODES, ways), [36] * 28 + [14] * 8 + [50] + [90] * 15)
    assert [result.estimates()[-1].road, len(result.paths)] == ["fast", 1]


def test_a_spent_budget_still_answers_every_sample(roads, trip):
    result = PaperRun(roads, trip.start(), trip.samples, replace(SETTINGS, budget=5))
    assert result.paths[0].sample < len(trip.samples)
    assert len(result.estimates()) == len(trip.samples)
