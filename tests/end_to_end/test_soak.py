import os
from contextlib import ExitStack

from soak import Soak, check, leaks, soak


def test_three_simulated_days_lose_no_trip_and_leak_nothing(town, town_file, tmp_path):
    outcome = soak(town, town_file, tmp_path, days=3)
    assert (len(outcome.driven_m) >= 6, outcome.kills >= 1) == (True, True)
    check(outcome)


def test_a_handle_and_some_memory_that_each_trip_leaves_behind_are_caught(
    town, town_file, tmp_path, monkeypatch
):
    measure, kept = Soak._measure, []

    def leaking(self):
        kept.append((files.enter_context(town_file.open("rb")), os.urandom(40 << 20)))
        return measure(self)

    monkeypatch.setattr(Soak, "_measure", leaking)
    with ExitStack() as files:
        assert leaks(soak(town, town_file, tmp_path, days=2)) == ["handles", "resident bytes"]
