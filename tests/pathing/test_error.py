"""Whatever is done to an error's distribution, its confidence and its radii agree."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pathing.confidence.calibration import chances_within
from pathing.confidence.distribution import LADDER_M, RUNGS, ErrorDistribution
from pathing.confidence.inputs import LIVE_TERM_COUNT
from pathing.model.mixture import Component, Mixture
from support import at

METRES, CHANCES = st.floats(1, 1e6), st.floats(0, 1)


@given(st.integers(0, 1000), METRES, CHANCES, METRES, st.floats(0, 1000), st.booleans())
def test_confidence_and_radius_never_contradict_each_other(
    seed, away_m, chance, moved_m, spread_m, has_moved
):
    random = np.random.default_rng(seed)
    layers = ((random.normal(0, 1, (RUNGS + LIVE_TERM_COUNT, RUNGS)), random.normal(0, 1, RUNGS)),)
    raw = random.dirichlet(np.full(RUNGS, 0.2)).cumsum().clip(max=1)
    error = ErrorDistribution(chances_within(layers, raw, random.normal(size=LIVE_TERM_COUNT)), 1000)
    error = error.mixed(ErrorDistribution.elsewhere(away_m), chance)
    error = error.moved(moved_m, spread_m) if has_moved else error
    assert (np.diff(error.within) >= -1e-12).all()
    assert error.radius_m <= 250 if error.confidence > 0.9 else error.radius_m >= 250 - 1e-6
    assert error.path_radius_m <= min(error.radius_m, 250)


@pytest.mark.parametrize("radius_m", [15, 100, 3000])
def test_a_distribution_has_the_radius_that_it_was_made_with(radius_m):
    assert ErrorDistribution.around(radius_m).radius_m == pytest.approx(radius_m, rel=0.1)
    assert len(LADDER_M) == RUNGS


def test_a_parked_cars_error_follows_from_its_rivals_and_from_elsewhere():
    error = Mixture((Component(*at(0, 0), 0.7), Component(*at(2000, 0), 0.25)), 9000).error()
    assert error.confidence == pytest.approx(0.7)
    assert (1600 < error.radius_m < 2500, error.path_radius_m < 63) == (True, True)


@pytest.mark.parametrize("confidence", [0.01, 0.5, 0.99])
def test_another_confidence_leaves_the_path_radius(confidence):
    error = ErrorDistribution.around(400)
    changed = error.with_confidence(confidence)
    assert (changed.confidence, changed.path_radius_m) == pytest.approx((confidence, error.path_radius_m))
    assert (changed.radius_m <= 250) == (confidence >= 0.9)
