"""Every format, saved in every way, must give the drive that was written."""

import bz2
import gzip
import io
import json
import random
import re
import zipfile
from contextlib import suppress
from datetime import timedelta, timezone
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from log_formats import (
    BEGAN,
    FORMATS,
    SPEEDS_KMH,
    TABLES,
    car_scanner,
    check,
    gpx,
    lines,
    torque,
    when,
)
from pathing import LogError
from pathing.logs import log_name, read_log
from support import real_data


def zipped(data, name="log.csv"):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
    return buffer.getvalue()


def edited(change):
    def save(text):
        change(rows := text.splitlines())
        return "\n".join(rows) + "\n"

    return save


def swap(rows):
    rows[20:24], rows[24:28] = rows[24:28], rows[20:24]


ANY_FILE = {
    "clean": lambda text: text,
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip cut short": lambda text: gzip.compress(text.encode())[:-6],
    "bzip2": lambda text: bz2.compress(text.encode()),
    "zip": zipped,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "capitals": str.upper,
    "small letters": str.lower,
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "no last line end": str.rstrip,
    "power cut": lambda text: text + "\0" * 300,
}
ANY_TABLE = {
    "tabs": lambda text: text.replace(",", "\t"),
    "decimal comma": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";")),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "title": lambda text: "Speed, over time\nExported 1/2/2030\n,,,\n" + text,
    "header again": edited(lambda rows: rows.insert(30, next(row for row in rows if row[0] != "#"))),
    "repeated rows": edited(lambda rows: rows.insert(20, rows[20])),
    "disorder": edited(swap),
    "last line cut": lambda text: text + text.splitlines()[-1][:3],
}


@pytest.mark.parametrize("how", ANY_FILE)
@pytest.mark.parametrize("name", FORMATS)
def test_any_format_however_it_was_saved(read, name, how):
    check(read(ANY_FILE[how](FORMATS[name])))


@pytest.mark.parametrize("how", ANY_TABLE)
@pytest.mark.parametrize("name", TABLES)
def test_any_table_however_it_was_edited(read, name, how):
    check(read(ANY_TABLE[how](TABLES[name])))


@pytest.mark.parametrize("name", FORMATS)
def test_a_power_cut_at_any_byte_gives_no_false_speed(read, name):
    text = FORMATS[name]
    for lost in range(1, 260, 3 if name in ("gpx", "openxc", "envirocar") else 1):
        speeds_kmh = [
            sample.speed_kmh for sample in read(text[:-lost]).samples if sample.speed_kmh is not None
        ]
        assert speeds_kmh == pytest.approx(SPEEDS_KMH[: len(speeds_kmh)], abs=1.7), lost
        assert len(speeds_kmh) >= 45


STAMPS = {
    "french": lambda t: f"{when(t):%d}-{'oct.' if t < 15 else 'nov.'}-2030 {when(t):%T}",
    "russian": lambda t: f"{when(t):%d}-{'окт.' if t < 15 else 'нояб.'}-2030 {when(t):%T}.5",
    "finnish": lambda t: f"{when(t):%d.%m.%Y %H.%M.%S}",
    "american": lambda t: f"{when(t):%-m/%-d/%y %-I:%M:%S %p}",
    "java": lambda t: f"{when(t):%a %b %d %T} GMT+00:00 2030",
    "compact": lambda t: f"{when(t):%Y%m%dT%H%M%SZ}",
    "clock alone": lambda t: f"{when(t):%T}",
    "epoch milliseconds": lambda t: int(when(t).timestamp() * 1000),
    "spreadsheet days": lambda t: f"{47787 + (86385 + t) / 86400:.11f}",
    "summer time begins": lambda t: f"{when(t + 7200 + 3600 * (t >= 15)):%F %T}",
    "summer time ends": lambda t: f"{when(t + 10800 - 3600 * (t >= 15)):%F %T}",
    "the same with offsets": lambda t: (
        when(t).astimezone(timezone(timedelta(hours=-4 - (t >= 15)))).isoformat()
    ),
}


@pytest.mark.parametrize("spelling", STAMPS)
def test_any_spelling_of_time(read, spelling):
    log = read(torque(STAMPS[spelling]))
    check(log)
    assert log.began == (
        BEGAN if spelling in ("java", "compact", "epoch milliseconds", "the same with offsets") else None
    )


def test_translated_names_in_their_own_code_page(read):
    check(
        read(
            car_scanner("Скорость автомобиля", ["Средняя скорость", "Скорость (GPS)"], "км/ч").encode(
                "cp1251"
            )
        )
    )


def test_the_real_layouts_agree_with_their_drive():
    right = read_log(real_data("formats/drive.csv"))
    for path in real_data("formats").iterdir():
        errors_kmh = [
            a.speed_kmh - b.speed_kmh for a, b in zip(read_log(path).samples, right.samples, strict=True)
        ]
        assert np.abs(errors_kmh).mean() < (4 if path.suffix == ".gpx" else 0.01)


def test_speed_from_positions_is_said_and_is_zero_at_a_standstill(read):
    log = read(gpx(speed=lambda _: ""))
    assert [sample.speed_kmh for sample in log.samples][1:] == pytest.approx(SPEEDS_KMH[1:], abs=0.5)
    assert "derived" in log.notes[0]
    noise = np.random.default_rng(0).normal(0, 2e-5, (120, 2))
    parked = read(
        "time_s,lat,lon\n" + "".join(f"{t},{48 + a:.6f},{11 + b:.6f}\n" for t, (a, b) in enumerate(noise))
    )
    assert sum(sample.speed_kmh for sample in parked.samples) / 3.6 < 20


def test_a_missing_unit_is_asked_for_or_shown_by_gps(read):
    blind = lines(["time,speed"], lambda t, v, *_: f"{t},{v / 1.609344}")
    with pytest.raises(LogError, match="--speed-unit"):
        read(blind)
    assert read(blind, speed_unit="mph").samples[0].speed_kmh == 34
    log = read(lines(["time,speed,lat,lon"], lambda t, v, lat, lon: f"{t},{v / 1.609344},{lat},{lon}"))
    check(log)
    assert ("as seconds" in log.notes[0], "shows mph" in log.notes[1]) == (True, True)


@pytest.mark.parametrize(("header", "names"), [(["a,b,c,d"], "ABCD"), ([], "1234")])
def test_options_name_the_columns(read, header, names):
    options = dict(zip(["time_column", "speed_column", "lat_column", "lon_column"], names, strict=True))
    check(
        read(
            lines(header, lambda t, *rest: f"{t * 1000},{','.join(map(str, rest))}"),
            **options,
            time_unit="ms",
            speed_unit="kmh",
        )
    )


@pytest.mark.parametrize("rows", ["0;1.5\n1,003;2\n1,004.5;3", "0;1,5\n1.003;2\n1.004,5;3"])
def test_the_decimal_mark_tells_which_mark_groups_thousands(read, rows):
    assert [sample.time_s for sample in read("time_s;speed_kmh\n" + rows).samples] == [0, 1003, 1004.5]


def test_what_is_skipped_is_counted(read):
    log = read("time_s,speed_kmh,lat,lon\n0,10,0,0\n1,fast,,\n9999,1,,\n2,-4,,\nnoon,5,,\n3,5,,\n3,5,,\n4,")
    assert [sample.speed_kmh for sample in log.samples] == [10, None, None, 5]
    assert sorted(log.skipped.items()) == [
        (reason, 1)
        for reason in (
            *("impossible position", "impossible speed", "repeated time", "row cut short"),
            *("row without a time", "speed is not a number", "time far from its neighbours"),
        )
    ]


@pytest.mark.parametrize(
    "text",
    [
        TABLES["ved"] + TABLES["ved"].replace(",706,", ",707,"),
        torque() + torque(lambda t: f"{when(t + 9000):%d-%b-%Y %T}"),
        gpx().replace("</gpx>", gpx().partition("<gpx>")[2]),
    ],
    ids=["trip numbers", "a pause", "tracks"],
)
def test_several_trips_stay_apart_also_after_convert(read, text, tmp_path, pathingd):
    (tmp_path / "log").write_text(text)
    code, output, errors = pathingd("convert", tmp_path / "log")
    assert (code, "2 trips" in errors) == (0, True)
    for trips in (read(text).trips(), read(output).trips()):
        assert [(len(trip.samples), trip.start().lat) for trip in trips] == [(60, -33.5)] * 2


BAD = {
    "is empty": b"",
    "no speed readings": b"time_s,speed_kmh\n",
    "--time-column and --speed-column": b"a,b\n0,1\n",
    "--time-unit": b"time,speed_kmh\n0,1\n1000,1\n",
    "several speeds": b"time_s,front speed kmh,rear speed kmh\n0,1,9\n",
    "to the second": torque(lambda t: f"{when(t):%m/%d/%Y %H:%M}"),
    "decimal commas": b"time_s,speed_kmh\n0,5,1,5\n1,5,2,5\n",
    "save it as CSV": zipped("", "[Content_Types].xml"),
    "compression is damaged": gzip.compress(b"time_s,speed_kmh\n0,1\n")[:-8] + b"\xff" * 8,
    "times its size": gzip.compress(b"time_s,speed_kmh\n" + (b" " * 9999 + b"\n") * 6000),
    "million characters": b"0" * (2 << 20),
    "declares entities": b'<!DOCTYPE gpx [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><gpx>&b;</gpx>',
    "nested over": b"<gpx>" + b"<a>" * 9999,
    "nested far deeper": b'{"a":' * 99_999,
    "not GPX": b"<html/>",
    "drawn line": b"<kml/>",
    "planned route": b'<gpx><trk><trkpt lat="1" lon="1"/></trk></gpx>',
    "holds no drive": json.dumps({"a": 1}),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_log_names_its_cause(read, cause):
    with pytest.raises(LogError, match=cause):
        read(BAD[cause])


PIECES = [
    *',;"\n\0-:.{}[]<>$*#',
    "e999",
    "9" * 30,
    "nan",
    "null",
    "true",
    "\u00b2",
    "\\ud800",
    "[]",
    "24:61:61",
]


@settings(max_examples=400)
@given(st.sampled_from(list(FORMATS)), st.integers(0, 2**32))
def test_any_damage_gives_ordered_samples_or_a_clear_error(read, name, seed):
    text, chance = FORMATS[name][:3000], random.Random(seed)
    for _ in range(chance.randint(1, 12)):
        at = int(chance.random() ** 2 * len(text))
        text = text[:at] + chance.choice(PIECES) + text[at + chance.choice([0, 1, 3, 40]) :]
    with suppress(LogError):
        log = read(text)
        times_s = [sample.time_s for sample in log.samples]
        assert times_s[0] == 0 and times_s == sorted(set(times_s))
        assert all(0 <= (sample.speed_kmh or 0) <= 400 for sample in log.samples)


@pytest.mark.parametrize(("file", "name"), [("a.csv.gz", "a"), ("2026.01.05.csv", "2026.01.05"), ("a", "a")])
def test_log_name(file, name):
    assert log_name(Path(file)) == name
