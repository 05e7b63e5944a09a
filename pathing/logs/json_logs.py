"""Reads logs made of JSON objects: OpenXC, enviroCar, OwnTracks, and our own positions and exported trips."""

import re
from contextlib import suppress

from ..base.errors import LogError
from .json_records import Record, records
from .options import LogOptions
from .rows import NAN, Rows
from .source import Source
from .times import EPOCH_RANGE_S, Calendar
from .vocabulary import KMH_PER_UNIT, SPEED_UNITS, speed_rank, unit_in

# A phone that states a worse accuracy has its position from the mobile network.
COARSE_M = 100
KNOWN_KEYS = re.compile(
    r'"(vehicle_speed|phenomenons|speed_kmh|_type)"|"name"\s*:.*"value"\s*:|"FeatureCollection"', re.I
)


def is_json(head: str) -> bool:
    return bool(head.startswith(("{", "[{", "[\n")) or ("{" in head and KNOWN_KEYS.search(head[:4096])))


class _RecordParser:
    def __init__(self, options: LogOptions) -> None:
        self.rows, self._calendar, self._options = Rows(is_utc=True), Calendar(), options
        self._place: dict[str, float] = {}
        self._trip: object = None
        # enviroCar's GPS speeds, in case it has no others.
        self.gps_rows = Rows(is_utc=True, notes=["it has no OBD speed, so the GPS speed is used"])
        self.has_speed = False

    def _seconds(self, value: object) -> float:
        with suppress(ValueError):
            if isinstance(value, str) and ":" in value:
                time_s = self._calendar.seconds(value)
                self.rows.is_utc, self.rows.is_wall_clock = self._calendar.is_utc, True
                return time_s
        time = self.rows.number(value, "time")
        return time / 1000 if time > 1000 * EPOCH_RANGE_S[0] else time

    def take(self, record: Record) -> None:
        rows = self.rows
        match record:
            case {"name": str(name), "value": value}:
                self._take_openxc(name.lower(), value, record.get("timestamp"))
            case {"properties": {"phenomenons": dict(values), "time": time}, "geometry": geometry}:
                self._take_envirocar(values, self._seconds(time), geometry)
            case {"_type": "location", "tst": time, "lat": lat, "lon": lon}:
                if rows.number(record.get("acc", 0), "accuracy") > COARSE_M:
                    rows.skipped["position that is not from GPS"] += 1
                else:
                    rows.is_sorted_whole = True  # a phone that was offline sends its positions late
                    rows.add(
                        self._seconds(time), NAN, *(rows.number(each, "position") for each in (lat, lon))
                    )
            case {"t": time_s, "speed_kmh": speed_kmh, "lat": lat, "lon": lon}:
                # Its positions are estimates, so only a trip's first is kept, as the start.
                is_first = not rows or record.get("trip") != self._trip
                if is_first:
                    rows.begin_trip()
                self._trip, rows.is_utc, rows.keeps_unknown = record.get("trip"), False, True
                place = [rows.number(each, "position") for each in (lat, lon)] * is_first
                rows.add(rows.number(time_s, "time"), rows.number(speed_kmh, "speed"), *place)
            case {"properties": {"kind": "readings", "rows": list(table)}}:
                rows.is_utc, rows.keeps_unknown = False, True
                for row in table:
                    if isinstance(row, list) and len(row) in (4, 5):
                        if not rows:
                            rows.rate_count, rows.rates_are_yaw = len(row) - 4, True
                        time_s, speed_kmh, lat, lon, *rates = (rows.number(cell, "value") for cell in row)
                        rows.add(time_s, speed_kmh, lat, lon, rates=rates)

    def _take_openxc(self, name: str, value: object, time: object) -> None:
        rows = self.rows
        if name == "vehicle_speed":
            rows.add(self._seconds(time), rows.number(value, "speed"))
        elif name in ("latitude", "longitude"):
            self._place[name] = rows.number(value, name)
            if len(self._place) == 2:
                rows.add(self._seconds(time), NAN, self._place.pop("latitude"), self._place.pop("longitude"))

    def _take_envirocar(self, values: Record, time_s: float, geometry: object) -> None:
        place, speeds_kmh = [NAN, NAN], {}
        match geometry:
            case {"coordinates": [lon, lat, *_]}:
                place = [self.rows.number(each, "position") for each in (lat, lon)]
        for name, reading in values.items():
            if isinstance(reading, dict) and (rank := speed_rank(name)):
                unit = self._options.speed_unit or unit_in(str(reading.get("unit", "km/h")), SPEED_UNITS)
                if unit is None:
                    raise LogError(f"the unit of {name!r} is unknown; give it with --speed-unit")
                speeds_kmh[rank > 1] = self.rows.number(reading.get("value"), "speed") * KMH_PER_UNIT[unit]
        self.has_speed |= True in speeds_kmh
        self.rows.add(time_s, speeds_kmh.get(True, NAN), *place)
        if False in speeds_kmh and not self.has_speed:
            self.gps_rows.add(time_s, speeds_kmh[False], *place)


def read_json(source: Source, options: LogOptions) -> Rows:
    parser, text = _RecordParser(options), source.whole()
    for record in records(text, parser.rows):
        parser.take(record)
    if not parser.rows:
        raise LogError(
            "it is JSON, but holds no drive from OpenXC, enviroCar, OwnTracks or pathingd; export it as CSV"
        )
    return parser.gps_rows if parser.gps_rows and not parser.has_speed else parser.rows
