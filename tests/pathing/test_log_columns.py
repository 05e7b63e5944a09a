"""Logs whose columns must be told by their values, and readings that cannot be a drive."""

import io
import re

import openpyxl
import pytest

from log_formats import DRIVE, SPEEDS_KMH, check, kml, lines, tcx, when
from pathing import LogError


def minutes(value, digits):
    return f"{int(abs(value)):0{digits}}{abs(value) % 1 * 60:08.5f}"


def sexagesimal(value, letter):
    whole, seconds = divmod(abs(value) * 3600, 60)
    return f"{whole // 60:.0f}°{whole % 60:.0f}'{seconds:.3f}''{letter}"


PLACES = {
    "hemisphere columns": ("lat,N/S,lon,E/W", lambda lat, lon: f"{-lat},S,{-lon},W"),
    "letters behind": ("lat,lon", lambda lat, lon: f"{-lat}S,{-lon}W"),
    "letters before": ("lat,lon", lambda lat, lon: f"S {-lat},W {-lon}"),
    "degrees with minutes": ("lat,lon", lambda lat, lon: f"{minutes(lat, 2)}S,{minutes(lon, 3)}W"),
    "and seconds": ("lat,lon", lambda lat, lon: f"{sexagesimal(lat, 'S')},{sexagesimal(lon, 'W')}"),
    "millionths": ("lat,lon", lambda lat, lon: f"{lat * 1e6:.0f},{lon * 1e6:.0f}"),
    "ten-millionths": ("lat,lon", lambda lat, lon: f"{lat * 1e7:.0f},{lon * 1e7:.0f}"),
    "semicircles": ("lat,lon", lambda lat, lon: f"{lat / 180 * 2**31:.0f},{lon / 180 * 2**31:.0f}"),
}


@pytest.mark.parametrize("spelling", PLACES)
def test_any_spelling_of_a_position(read, spelling):
    header, write = PLACES[spelling]
    check(read(lines([f"time_s,speed_kmh,{header}"], lambda t, v, *place: f"{t},{v},{write(*place)}")))


LAYOUTS = {
    "units in a row of their own": (
        ["Time,Speed,Latitude,Longitude", "ms,mph,deg,deg"],
        lambda t, v: f"{t * 1000},{v / 1.609344:.4f}",
    ),
    "three rows": (
        ["Time,Speed,Latitude,Longitude", "s,km/h,deg,deg", ",obd,gps,gps"],
        lambda t, v: f"{t},{v}",
    ),
    "HHMMSS": (["DATE,TIME,SPEED km/h,LAT,LON"], lambda t, v: f"{when(t):%y%m%d,%H%M%S},{v}"),
    "a speed that is the engine's": (
        ["time_s,Speed,Wheel speed km/h,lat,lon"],
        lambda t, v: f"{t},{800 + 40 * v},{v}",
    ),
    "a time that stands still": (
        ["Start time,Time (s),speed_kmh,lat,lon"],
        lambda t, v: f"{when(0):%F %T},{t},{v}",
    ),
    "a speed that was never read": (
        ["time_s,Vehicle speed (km/h),Speed OBD (km/h),lat,lon"],
        lambda t, v: f"{t},,{v}",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_layout(read, layout):
    header, write = LAYOUTS[layout]
    check(read(lines(header, lambda t, v, lat, lon: f"{write(t, v)},{lat},{lon}")))


def test_a_workbook_with_the_drive_on_its_second_sheet(read):
    book = openpyxl.Workbook()
    book.active.append(["My car"])
    (sheet := book.create_sheet()).append(["Time", "Speed (km/h)", "Latitude", "Longitude"])
    for second, *rest in DRIVE:
        sheet.append([when(second).replace(tzinfo=None), *rest])
    book.save(data := io.BytesIO())
    check(read(data.getvalue()))


def test_tcx_also_when_cut_short(read):
    check(read(tcx()))
    assert [each.speed_kmh for each in read(tcx()[:-900]).samples] == pytest.approx(SPEEDS_KMH[:57], abs=0.01)


def test_kml_gives_speeds_from_its_positions(read):
    log = read(kml())
    assert [each.speed_kmh for each in log.samples][1:] == pytest.approx(SPEEDS_KMH[1:], abs=0.5)
    assert (log.began, "derived" in log.notes[0]) == (when(0), True)


@pytest.mark.parametrize(
    ("title", "row"),
    [
        ("{}", "{},900,{}"),
        ("{};;", "{};900;{}"),
        ("{}\t\t", "{}\t900\t{}"),
        ('"{}",,', '"{}","1,800","{}"'),
    ],
)
def test_haltech_also_as_a_spreadsheet_saves_it(read, title, row):
    header = ["%DataLog%", "Channel : RPM", "Channel : Vehicle Speed", "Log : 20301031 11:59:45"]
    header = list(map(title.format, header))
    log = read(lines(header, lambda t, v, *_: row.format(f"{when(t):%T}.000", v * 10)))
    assert [each.speed_kmh for each in log.samples] == pytest.approx(SPEEDS_KMH)


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        (lambda t, v, *_: f"{t * 30},{v}", "only every 30 s"),
        (lambda t, v, *_: f"{t},{v + 90 * (t % 2)}", "faster than a car's can"),
        (lambda t, v, *_: f"{t},{v + 250}", "often above 260"),
        (lambda t, v, lat, lon: f"{t},{v * 2},{lat},{lon}", "2 times the distance"),
    ],
)
def test_what_cannot_be_a_drive_gets_a_warning(read, row, warning):
    assert any(warning in note for note in read(lines(["time_s,speed_kmh,lat,lon"], row)).notes)


def test_a_drive_that_lasts_an_instant_is_refused(read):
    with pytest.raises(LogError, match="span only"):
        read(lines(["time_s,speed_kmh"], lambda t, v, *_: f"{t / 86400:.9f},{v}"))


def test_the_unit_that_a_warning_suggests_mends_the_log(read):
    text = lines(["time_s,speed_kmh,lat,lon"], lambda t, v, lat, lon: f"{t},{v / 1.609344},{lat},{lon}")
    (unit,) = re.findall(r"--speed-unit (\w+) would fit", " ".join(read(text).notes))
    check(log := read(text, speed_unit=unit))
    assert not log.notes
