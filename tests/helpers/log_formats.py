"""One simulated drive, written as each logger would. It crosses midnight, and its other speeds are wrong."""

import json
from datetime import UTC, datetime, timedelta
from functools import reduce
from operator import xor

import pytest

BEGAN = datetime(2030, 10, 31, 23, 59, 45, tzinfo=UTC)
SPEEDS_KMH = [34, 44, 48, 53, 55, 50, 41, 30, 18, 7, 0, 0, 0, 9, 21, 33, 42, 47, 50, 52] * 3
# (seconds, km/h, lat, lon), northwards from south-west of 0,0.
DRIVE = [
    (second, speed, round(-33.5 + sum(SPEEDS_KMH[1 : second + 1]) / 3.6 / 111_195, 6), -70.612345)
    for second, speed in enumerate(SPEEDS_KMH)
]


def when(second):
    return BEGAN + timedelta(seconds=second)


def lines(header, row):
    return "".join(f"{line}\n" for line in [*header, *(row(*each) for each in DRIVE)])


def check(log):
    assert [sample.time_s for sample in log.samples] == list(range(len(DRIVE)))
    assert [sample.speed_kmh for sample in log.samples] == pytest.approx(SPEEDS_KMH, abs=0.01)
    assert len(log.fixes) > 50
    for fix in log.fixes:
        assert (fix.lat, fix.lon) == pytest.approx(DRIVE[int(fix.time_s)][2:], abs=2e-6)


def torque(stamp=lambda second: f"{when(second):%d-%b-%Y %H:%M:%S}.120", unit="km/h", kmh=1):
    header = (
        "GPS Time, Device Time, Longitude, Latitude,GPS Speed (Meters/second),"
        + "".join(f"Sensor {number}(%)," for number in range(170))
        + f"Average trip speed(whilst moving only)({unit}),0-100kph Time(s),Speed (GPS)({unit}),Speed (OBD)({unit})"
    )
    return lines(
        [header],
        lambda t, v, lat, lon: f"-,{stamp(t)},{lon},{lat},3.5,{'-,' * 170}31.5,-,{v / 2},{v / kmh:.4f}",
    )


def car_scanner(speed="Vehicle speed", others=("Speed (GPS)", "Average speed"), unit="km/h"):
    def rows(second, speed_kmh, lat, lon):
        values = [(speed, speed_kmh), *((name, 12) for name in others)]
        return "\n".join(
            f'"{(86385 + second) % 86400}.000000";"{n}";"{v}";"{unit}";"{lat}";"{lon}";' for n, v in values
        )

    return lines(['"SECONDS";"PID";"VALUE";"UNITS";"LATITUDE";"LONGTITUDE";'], rows)


def openxc(second, speed_kmh, lat, lon):
    values = {"engine_speed": 900, "latitude": lat, "longitude": lon, "vehicle_speed": speed_kmh}
    return "\n".join(
        json.dumps({"name": n, "value": v, "timestamp": when(second).timestamp()}) for n, v in values.items()
    )


def envirocar(second, speed_kmh, lat, lon):
    speeds = {"GPS Speed": {"value": 3, "unit": "km/h"}, "Speed": {"value": speed_kmh, "unit": "km/h"}}
    properties = {"time": f"{when(second):%FT%TZ}", "phenomenons": speeds}
    return {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [lon, lat]},
        "properties": properties,
    }


def rmc(second, speed_kmh, lat, lon):
    place = f"33{(-lat - 33) * 60:08.5f},S,070{(-lon - 70) * 60:08.5f},W"
    body = f"GNRMC,{when(second):%H%M%S}.00,A,{place},{speed_kmh / 1.852:.4f},0,{when(second):%d%m%y},,,A"
    return f"${body}*{reduce(xor, body.encode()):02X}\n$GPGSA,A,3,04,05,,,,,,,,,,,1.8,0.9,1.5*00"


def gpx(speed=lambda kmh: f"<speed>{kmh / 3.6:.5f}</speed>"):
    def point(second, speed_kmh, lat, lon):
        return f'<trkpt lat="{lat}" lon="{lon}"><time>{when(second):%FT%TZ}</time>{speed(speed_kmh)}</trkpt>'

    return (
        lines(['<?xml version="1.0" encoding="UTF-8"?>', "<gpx><trk><trkseg>"], point)
        + "</trkseg></trk></gpx>\n"
    )


def kml():
    times = lines([], lambda t, *_: f"<when>{when(t):%FT%TZ}</when>")
    places = lines([], lambda t, v, lat, lon: f"<gx:coord>{lon} {lat} 0</gx:coord>")
    return (
        '<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2">'
        f"<Document><Placemark><gx:Track>{times}{places}</gx:Track></Placemark></Document></kml>"
    )


def tcx():
    def point(second, speed_kmh, lat, lon):
        return (
            f"<Trackpoint><Time>{when(second):%FT%TZ}</Time><Position><LatitudeDegrees>{lat}</LatitudeDegrees>"
            f"<LongitudeDegrees>{lon}</LongitudeDegrees></Position><Extensions>"
            '<TPX xmlns="http://www.garmin.com/xmlschemas/ActivityExtension/v2">'
            f"<Speed>{speed_kmh / 3.6:.5f}</Speed></TPX></Extensions></Trackpoint>"
        )

    return (
        '<TrainingCenterDatabase xmlns="http://www.garmin.com/xmlschemas/TrainingCenterDatabase/v2">'
        f'<Activities><Activity Sport="Other"><Lap><Track>{lines([], point)}</Track></Lap></Activity>'
        "</Activities></TrainingCenterDatabase>"
    )


TABLES = {
    "plain": lines(["time_s,speed_kmh,lat,lon"], lambda *row: ",".join(map(str, row))),
    "torque": torque(),
    "torque mph": torque(unit="mph", kmh=1.609344),
    "obd fusion": lines(
        [
            "# StartTime = 10/31/2030 11:59:45.0000 PM",
            "Time (sec), Vehicle speed (MPH), Latitude (deg), Longitude (deg)",
        ],
        lambda t, v, lat, lon: f"{t}.000,{v / 1.609344:.4f},{lat},{lon}",
    ),
    "ved": lines(
        ["DayNum,VehId,Trip,Timestamp(ms),Latitude[deg],Longitude[deg],Vehicle Speed[km/h],Engine RPM[RPM]"],
        lambda t, v, lat, lon: f"18.9,8,706,{t * 1000},{lat},{lon},{v}.0,900.0",
    ),
    "german": lines(
        ["Datum,Uhrzeit,Höchstgeschwindigkeit max km/h,Geschwindigkeit [m/s],Breitengrad,Längengrad"],
        lambda t, v, lat, lon: f"{when(t):%d/%m/%Y,%T},99,{v / 3.6:.4f},{lat},{lon}",
    ),
    "freematics": lines(
        [],
        lambda t, v, lat, lon: "\n".join(
            f"{6000 + t * 1000},{each}" for each in (f"10D,{v}", "D,3", f"A,{lat}", f"B,{lon}")
        ),
    ),
}
FORMATS = TABLES | {
    "car scanner": car_scanner(),
    "freematics packed": lines(
        [], lambda t, v, lat, lon: f"0:{6000 + t * 1000},10C:900,10D:{v},A:{lat},B:{lon}"
    ),
    "openxc": lines([], openxc),
    "envirocar": json.dumps({"type": "FeatureCollection", "features": [envirocar(*each) for each in DRIVE]}),
    "nmea": lines([], rmc),
    "gpx": gpx(),
}
