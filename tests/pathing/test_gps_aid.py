"""GPS as an aid, on simulated drives whose fixes are noisy, missing or false."""

import random
from dataclasses import replace

import pytest

from pathing import Fix, Sample, Start, Tracker
from pathing.base.geo import travel
from pathingd.demo.driver import simulate_trip
from support import metres_between


def moved(fix, metres, heading_deg=45):
    return Fix(fix.time_s, *map(float, travel(fix.lat, fix.lon, heading_deg, metres)))


def assisted(roads, log, shown=lambda fix: fix, scale=1.0, start=None):
    """Each second's estimate, its error and the verdict on the fix, which `shown` may falsify or hide."""
    tracker, chance, rows = Tracker(roads, start or log.start()), random.Random(0), []
    for sample, truth in zip(log.samples, log.fixes, strict=True):
        fix = shown(moved(truth, chance.gauss(0, 2), chance.uniform(0, 360)))
        verdict = fix and tracker.correct(replace(fix, time_s=sample.time_s))
        estimate = tracker.update(Sample(sample.time_s, sample.speed_kmh and sample.speed_kmh * scale))
        rows.append((estimate, metres_between(estimate, truth), verdict))
    return tracker, rows


def share(rows, test):
    return sum(test(*row) for row in rows) / len(rows)


def test_it_follows_good_fixes_and_carries_on_without_them(roads, trip):
    _, rows = assisted(roads, trip, lambda fix: None if 100 <= fix.time_s < 160 else fix)
    for stretch in (rows[:100], rows[165:]):
        assert share(stretch, lambda estimate, error_m, _: estimate.source == "gps" and error_m < 20) == 1
    assert share(rows[106:160], lambda estimate, error_m, _: estimate.source == "speed") == 1
    assert share(rows, lambda estimate, error_m, _: error_m <= estimate.radius_m) > 0.9


@pytest.mark.parametrize("scale", [0.95, 1.05])
def test_it_learns_the_speedometers_scale(roads, trip, scale):
    true_scale = assisted(roads, trip)[0].speed_scale
    learnt = assisted(roads, trip, scale=scale)[0].speed_scale
    assert abs(learnt * scale - true_scale) < 0.7 * abs(scale - 1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("lie", ["one jump", "offset", "frozen", "far away", "circling", "fast"])
def test_false_fixes_are_rejected_and_true_ones_are_taken_again(roads, town, lie, seed):
    log = simulate_trip(town, seed)
    begin = next(
        second for second in range(60, 300) if min(s.speed_kmh for s in log.samples[second : second + 8]) > 25
    )
    end, origin = begin + (1 if lie == "one jump" else 45), log.fixes[begin]
    false = {
        "one jump": lambda fix: moved(fix, 300),
        "offset": lambda fix: moved(fix, 400),
        "frozen": lambda fix: origin,
        "far away": lambda fix: moved(fix, 50_000),
        "circling": lambda fix: moved(moved(origin, 5000), 200, 10 * fix.time_s),
        "fast": lambda fix: moved(origin, 40 * (fix.time_s - begin)),
    }[lie]
    _, rows = assisted(roads, log, lambda fix: false(fix) if begin <= fix.time_s < end else fix)
    assert share(rows[begin + 5 * (lie != "one jump") : end], lambda _, __, verdict: verdict == "good") <= 0.1
    assert share(rows, lambda estimate, error_m, _: error_m > 250 and estimate.confidence > 0.9) == 0
    assert share(rows[-60:], lambda _, error_m, verdict: verdict == "good" and error_m < 20) == 1


def test_a_false_start_yields_to_gps_within_seconds(roads, trip):
    _, rows = assisted(roads, trip, start=Start(trip.fixes[-1].lat, trip.fixes[-1].lon))
    assert share(rows[4:], lambda _, error_m, __: error_m < 25) == 1


def test_a_spoof_that_was_believed_does_not_lock_the_truth_out(roads, trip):
    _, rows = assisted(roads, trip, lambda fix: moved(fix, 900) if fix.time_s < 40 else fix)
    assert (rows[30][1] > 800, rows[-1][1] < 20) == (True, True)


def test_it_follows_gps_while_the_adapter_is_silent(roads, trip):
    samples = tuple(Sample(each.time_s, None) if 100 <= each.time_s < 200 else each for each in trip.samples)
    _, rows = assisted(roads, replace(trip, samples=samples), lambda fix: fix if fix.time_s < 205 else None)
    assert share(rows[115:215], lambda _, error_m, __: error_m < 50) > 0.9
