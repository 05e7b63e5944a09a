import json
import re

import pytest

from pathing import Start
from pathingd.demo.driver import write_log
from support import CROSS_NODES, CROSS_WAYS, FORK_NODES, FORK_SPEEDS, FORK_WAYS, at, compiled, error_m

POSITION_FIELDS = (
    "t time lat lon heading_deg road radius_m path_radius_m confidence "
    "speed_kmh distance_m state source trip seq"
)


def messages(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.mark.parametrize("engine", ["frontier", "paper"])
def test_track_writes_a_position_for_each_sample_and_goes_on_after_a_bad_log(
    pathingd, town_file, trip, trip_file, tmp_path, engine
):
    (tmp_path / "empty.csv").touch()
    options = ["--map", town_file, "--out", tmp_path / "out", "--engine", engine]
    code, _, errors = pathingd("track", tmp_path / "empty.csv", trip_file, *options)
    assert (code, errors.count("\n"), "empty.csv: it is empty" in errors) == (1, 1, True)
    written = messages(tmp_path / "out/simulated.jsonl")
    assert [each["t"] for each in written] == [sample.time_s for sample in trip.samples]
    assert list(written[0]) == POSITION_FIELDS.split()


def test_later_fixes_change_no_estimate(pathingd, town_file, trip_file, tmp_path):
    lines = trip_file.read_text().splitlines()
    blind = tmp_path / "blind.csv"
    blind.write_text("\n".join(lines[:3] + [line.rsplit(",", 2)[0] + ",," for line in lines[3:]]))
    assert (
        pathingd("track", trip_file, blind, "--map", town_file, "--out", tmp_path, "--gps", "truth")[0] == 0
    )
    seen, unseen = messages(tmp_path / "simulated.jsonl"), messages(tmp_path / "blind.jsonl")
    assert [(each["lat"], each["radius_m"]) for each in seen] == [
        (each["lat"], each["radius_m"]) for each in unseen
    ]
    assert seen[-1]["error_m"] < 250


def test_a_start_in_the_south_west(pathingd, tmp_path):
    compiled(tmp_path, CROSS_NODES, CROSS_WAYS, origin=(-33.0, -70.0))
    (tmp_path / "log.csv").write_text("time_s,speed_kmh\n0,0\n")
    options = ["--map", tmp_path / "small.map", "--out", tmp_path]
    assert "--start" in pathingd("track", tmp_path / "log.csv", *options)[2]
    assert pathingd("track", tmp_path / "log.csv", *options, "--start", "-33,-70,90")[0] == 0
    assert messages(tmp_path / "log.jsonl")[0]["lat"] == pytest.approx(-33, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        (["--start", "10,10"], 1, "from any road"),
        (["--map", "absent.map"], 1, "cannot open the map absent.map"),
        (["--map", __file__], 1, "is not a compiled map"),
        (["--weights", __file__], 1, "not a whole weights file"),
        (["--out", __file__], 1, "File exists"),
        (["elsewhere/simulated.csv.gz"], 2, "simulated.jsonl"),
    ],
    ids=range(6),
)
def test_bad_input_gives_one_clear_line(pathingd, town_file, trip_file, tmp_path, options, code, message):
    result, _, errors = pathingd("track", "--map", town_file, "--out", tmp_path, trip_file, *options)
    assert (result, errors.count("\n")) == (code, 1)
    assert message in errors


def test_map_build_and_info(pathingd, tmp_path):
    compiled(tmp_path, CROSS_NODES, CROSS_WAYS)
    assert (
        pathingd("map", "build", tmp_path / "small.osm", "-o", tmp_path / "any", "--driving-side", "left")[0]
        == 0
    )
    facts = json.loads(pathingd("map", "info", tmp_path / "any")[1])
    assert (facts["road_km"], facts["driving_side"], "OpenStreetMap" in facts["credit"]) == (
        2.4,
        "left",
        True,
    )


def test_evaluate_writes_a_self_contained_report(pathingd, town_file, trip, tmp_path):
    write_log(trip, tmp_path / "<script>.csv")
    (tmp_path / "no-gps.csv").write_text("time_s,speed_kmh\n0,0\n")
    code, _, errors = pathingd("evaluate", tmp_path, "--map", town_file, "--out", tmp_path / "out")
    assert (code, "no GPS fix" in errors) == (1, True)
    results, page = (
        json.loads((tmp_path / "out/report.json").read_text()),
        (tmp_path / "out/report.html").read_text(),
    )
    assert list(results["engines"]) == ["frontier", "paper"]
    assert results["engines"]["frontier"]["summary"]["end_250"] == 1
    assert (page.count("<svg"), "<script" in page, "&lt;script&gt;" in page) == (4, False, True)
    assert "OpenStreetMap" in page
    assert not re.search(r'(src|href)="[^#]', page)


def test_a_log_of_two_trips_goes_on_from_where_the_first_ended(pathingd, town_file, trip, tmp_path):
    rows = [f"{each.time_s},{each.speed_kmh}\n" for each in trip.samples] + ["5000,0\n", "5001,9\n"]
    (tmp_path / "day.csv").write_text("time_s,speed_kmh\n" + "".join(rows))
    start = f"{trip.start().lat},{trip.start().lon}"
    assert (
        pathingd("track", tmp_path / "day.csv", "--map", town_file, "--out", tmp_path, "--start", start)[0]
        == 0
    )
    *_, ending, beginning, _ = messages(tmp_path / "day.jsonl")
    assert (ending["trip"], beginning["trip"], beginning["t"], beginning["distance_m"]) == (
        "day-1",
        "day-2",
        5000,
        0,
    )
    assert beginning["lat"] == pytest.approx(ending["lat"], abs=5e-4)


def test_a_missing_extra_gives_the_command_that_installs_it(pathingd, monkeypatch):
    monkeypatch.setattr("pathingd.cli.common.find_spec", lambda _: None)
    errors = pathingd("fit", "--drives", "town.map", "logs", "-o", "mine.json")[2]
    assert "-m pip install 'elastic-pathing[fit]'" in errors


def test_track_with_no_start_and_with_places(pathingd, town_file, trip, trip_file, tmp_path):
    options = [trip_file, "--map", town_file, "--out", tmp_path]
    assert pathingd("track", *options, "--start", "anywhere", "--place", "a=b=30.01,-39.99")[0] == 0
    written = messages(tmp_path / "simulated.jsonl")
    assert (len(written), written[0]["confidence"] < 0.5) == (len(trip.samples), True)
    for words, code, cause in (
        (["--place", "30,-40"], 2, "NAME=LAT,LON"),
        (["--place", "home=1,1"], 1, "from any road"),
        (["--start", "anywhere", "--engine", "paper"], 2, "needs a start"),
    ):
        result, _, errors = pathingd("track", *options, *words)
        assert (result, cause in errors) == (code, True)


def test_hindsight_lets_a_later_trips_fix_revise_the_one_before(pathingd, tmp_path):
    compiled(tmp_path, FORK_NODES, FORK_WAYS)
    rows = "".join(f"{second},{speed},,\n" for second, speed in enumerate(FORK_SPEEDS, 1))
    for east_m in (-910, 910):
        end = Start(*at(east_m, 2365))
        first, last = "0,0,{},{}\n".format(*at(0, 20)), f"5000,0,{end.lat},{end.lon}\n"
        (log := tmp_path / "day.csv").write_text("time_s,speed_kmh,lat,lon\n" + first + rows + last)
        assert (
            pathingd("track", log, "--map", tmp_path / "small.map", "--out", tmp_path, "--hindsight")[0] == 0
        )
        assert error_m(messages(tmp_path / "day.jsonl")[-2], end) < 100
