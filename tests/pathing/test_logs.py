import gzip
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pathing import Fix, LogError, Sample, logs
from pathing.logs import log_name, read_log
from pathing.logs.plain_csv import read_plain_csv
from pathing.text import decode_text

CLEAN = "time_s,speed_kmh,lat,lon\n10,34.5,48.1,-11.2\n11,,,\n12.5,0,48.2,-11.3\n"
SAVED = {
    "clean": CLEAN.encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows": b"\xef\xbb\xbf" + CLEAN.replace("\n", "\r\n").encode(),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "title": ("Fahrt nach Köln\n\n" + CLEAN.upper().replace("\n", "\n\n")).encode("cp1252"),
    "header again": CLEAN.replace("11,,", "time_s,speed_kmh,lat,lon\n11,-,").encode(),
    "disorder": b"time_s,speed_kmh,lat,lon\n11,,0,0\n10,34.5,48.1,-11.2\n12.5,0,48.2,-11.3",
    "power cut": CLEAN.encode() + b"13,4\0\0\0",
}


@pytest.mark.parametrize("how", SAVED)
def test_a_log_reads_the_same_however_it_was_saved(tmp_path, how):
    (tmp_path / "log").write_bytes(SAVED[how])
    log = read_log(tmp_path / "log")
    assert log.samples == (Sample(0, 34.5), Sample(1, None), Sample(2.5, 0))
    assert log.fixes == (Fix(0, 48.1, -11.2), Fix(2.5, 48.2, -11.3))


@pytest.mark.parametrize("rows", ["0;1.5\n1,003;2\n1,004.5;3", "0;1,5\n1.003;2\n1.004,5;3"])
def test_the_decimal_mark_tells_which_mark_groups_thousands(rows):
    assert [sample.time_s for sample in read_plain_csv("time_s;speed_kmh\n" + rows).samples] == [
        0,
        1003,
        1004.5,
    ]


def test_bad_values_are_unknown_and_counted():
    log = read_plain_csv("time_s,speed_kmh\n0,10\n1,fast\n2,-4\nnoon,5\n")
    assert [sample.speed_kmh for sample in log.samples] == [10, None, None]
    assert log.skipped == {
        "speed_kmh is not a number": 1,
        "impossible speed": 1,
        "time_s is not a number": 1,
        "row without a time": 1,
    }


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"time_s,speed_kmh\n", "no speed readings"),
        (b"time,mph\n0,1\n", "no header"),
        (b"time_s,speed_kmh\n500,1\n0,1\n", "own file"),
        (gzip.compress(CLEAN.encode())[:-12], "compression is damaged"),
        (gzip.compress(b"0" * 5000), "split it"),
    ],
    ids=range(6),
)
def test_a_bad_log_names_its_cause(tmp_path, monkeypatch, data, cause):
    monkeypatch.setattr(logs, "MAX_LOG_BYTES", 4000)
    (tmp_path / "log").write_bytes(data)
    with pytest.raises(LogError, match=cause):
        read_log(tmp_path / "log")


@given(st.binary() | st.text('0123456789,.;-e"\n naif').map(str.encode))
def test_any_ending_gives_ordered_samples_or_a_clear_error(ending):
    with suppress(LogError):
        times_s = [sample.time_s for sample in read_plain_csv(decode_text(CLEAN.encode() + ending)).samples]
        assert times_s[0] == 0
        assert times_s == sorted(times_s)


@pytest.mark.parametrize(("file", "name"), [("a.csv.gz", "a"), ("2026.01.05.csv", "2026.01.05"), ("a", "a")])
def test_log_name(file, name):
    assert log_name(Path(file)) == name
