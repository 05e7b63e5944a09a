from soak import check, soak


def test_three_simulated_days_lose_no_trip_and_leak_nothing(town, town_file, tmp_path):
    outcome = soak(town, town_file, tmp_path, days=3)
    assert (len(outcome.driven_m) >= 6, outcome.kills >= 1) == (True, True)
    check(outcome)
