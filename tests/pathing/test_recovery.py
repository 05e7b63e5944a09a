"""Simulated drives that break the engine's assumptions part of the way along.

Speed alone cannot always tell, so each case is judged over several drives.
"""

from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from pathing import Fix, RoadMap, Sample, build_map
from pathing.logs import Log
from pathing.reports.scoring import score_drive, summarise
from pathingd.demo.driver import choose_route, drive
from pathingd.demo.town import write_osm
from support import track

SEEDS = range(10)


def joined(*logs):
    samples = [sample for log in logs for sample in log.samples]
    fixes = [fix for log in logs for fix in log.fixes]
    return Log(
        tuple(Sample(second, each.speed_kmh) for second, each in enumerate(samples)),
        tuple(Fix(second, each.lat, each.lon) for second, each in enumerate(fixes)),
    )


def with_manoeuvre(town, seed, speeds_kmh):
    """The car stops a third of the way along, drives these speeds without getting anywhere, and goes on."""
    route = choose_route(town, seed)
    third = len(route) // 3
    before = drive(town, route[: third + 1], seed)
    manoeuvre = Log(tuple(Sample(0, speed) for speed in speeds_kmh), before.fixes[-1:] * len(speeds_kmh))
    return joined(before, manoeuvre, drive(town, route[third:], seed)), len(before.samples)


def car_park(town, seed):
    return with_manoeuvre(town, seed, ([6, 12, 16, 17, 15, 11, 8, 9, 13, 15, 12, 7] * 3 + [0] * 30) * 2)


def reversing(town, seed):
    return with_manoeuvre(town, seed, [3, 6, 7, 7, 7, 7, 7, 7, 7, 7, 7, 6, 3, 0, 0] * 2)


def out_and_back(town, seed, wait_s):
    route = choose_route(town, seed)
    turn = len(route) // 2
    while not town.has_edge(route[turn], route[turn - 1]):
        turn -= 1
    out = drive(town, route[: turn + 1], seed)
    wait = Log((Sample(0, 0),) * wait_s, out.fixes[-1:] * wait_s)
    back = [route[turn], *nx.shortest_path(town, route[turn - 1], route[0], "length_m")]
    return joined(out, wait, drive(town, back, seed)), len(out.samples)


def u_turn(town, seed):
    return out_and_back(town, seed, 0)


def errand(town, seed):
    return out_and_back(town, seed, 300)


def gap(town, seed):
    log = drive(town, choose_route(town, seed), seed)
    begin = next(second for second in range(90, 300) if log.samples[second].speed_kmh > 30)
    silent = tuple(Sample(second, None) for second in range(begin, begin + 40))
    return Log(log.samples[:begin] + silent + log.samples[begin + 40 :], log.fixes), begin


def check_recovery(runs, least_found=0.5):
    """Each run is (estimates, log, the second at which the trouble begins)."""
    figures = summarise([score_drive(estimates, log.fixes) for estimates, log, _ in runs])
    afterwards = [(estimates[second - 1], estimates[second : second + 420]) for estimates, _, second in runs]
    widens = np.mean(
        [max(each.radius_m for each in after) > 1.5 * before.radius_m for before, after in afterwards]
    )
    admits = np.mean([any(each.state != "tracking" for each in after) for _, after in afterwards])
    assert figures["end_250"] >= least_found
    assert figures["covered"] >= 0.8
    assert widens >= 0.6
    assert admits >= 0.6


@pytest.mark.parametrize("trouble", [car_park, reversing, u_turn, errand, gap])
def test_it_widens_admits_doubt_and_finds_the_road_again(town, roads, trouble):
    cases = [trouble(town, seed) for seed in SEEDS]
    check_recovery(
        [(track(roads, log), log, second) for log, second in cases], 0.3 if trouble is u_turn else 0.5
    )


def test_the_same_after_a_road_that_the_map_lacks(town, tmp_path):
    runs = []
    for seed in SEEDS:
        route, mapped = choose_route(town, seed), town.copy()
        third = len(route) // 3
        missing = list(pairwise(route[third : third + 2]))
        mapped.remove_edges_from(missing + [ends[::-1] for ends in missing])
        write_osm(mapped, tmp_path / "old.osm")
        build_map(tmp_path / "old.osm", tmp_path / "old.map")
        log, second = drive(town, route, seed), len(drive(town, route[: third + 1], seed).samples)
        runs.append((track(RoadMap.open(tmp_path / "old.map"), log), log, second - 10))
    check_recovery(runs)


def test_the_radius_grows_while_readings_are_missing(town, roads):
    log, begin = gap(town, 0)
    estimates = track(roads, log)
    assert estimates[begin + 39].radius_m > estimates[begin].radius_m + 300
    assert estimates[begin + 39].state != "tracking"
    assert estimates[begin + 39].speed_kmh is None
