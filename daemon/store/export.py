"""A stored trip as CSV, GPX or GeoJSON."""

import json
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from pathing import Fix, Sample
from pathing.base import KMH_PER_MS
from pathing.logs import ESTIMATE_TRACK, Log, plain_columns, plain_lines, plain_rows

from ..base.messages import Message, feature, iso_time
from .records import Trace
from .timed_route import revised_estimates

SPEED_NAMESPACE = "http://www.garmin.com/xmlschemas/TrackPointExtension/v2"


def trace_log(trace: Trace) -> Log:
    """Returns the trace as a log with its GPS fixes. Without a fix at the start, it adds one so it can be replayed."""
    fixes = [Fix(*row) for row in trace.fixes]
    if trace.estimates and not (fixes and fixes[0].time_s <= trace.estimates[0][0] + 2):
        fixes.insert(0, Fix(*trace.estimates[0][:3]))
    return Log(tuple(Sample(*row) for row in trace.samples), tuple(fixes))


def as_csv(summary: Message, trace: Trace, route: Message | None) -> str:
    return "".join(plain_lines(trace_log(trace)))


def as_gpx(summary: Message, trace: Trace, route: Message | None) -> str:
    root = Element("gpx", version="1.1", creator="elastic-pathing", xmlns="http://www.topografix.com/GPX/1/1")
    if route:
        best = SubElement(root, "rte")
        SubElement(best, "name").text = "best route at the end"
        for lon, lat in route["features"][0]["geometry"]["coordinates"]:
            SubElement(best, "rtept", lat=f"{lat:.6f}", lon=f"{lon:.6f}")
    began, speeds_kmh = datetime.fromisoformat(summary["started"]), {row[0]: row[1] for row in trace.samples}
    for name, rows in ((ESTIMATE_TRACK, revised_estimates(trace, route)), ("GPS", trace.fixes)):
        if rows:
            track = SubElement(root, "trk")
            SubElement(track, "name").text = name
            segment = SubElement(track, "trkseg")
            for time_s, lat, lon, *_ in rows:
                point = SubElement(segment, "trkpt", lat=f"{lat:.6f}", lon=f"{lon:.6f}")
                SubElement(point, "time").text = iso_time(began + timedelta(seconds=time_s))
                if name == ESTIMATE_TRACK and (speed_kmh := speeds_kmh.get(time_s)) is not None:
                    speed = SubElement(SubElement(point, "extensions"), "speed", xmlns=SPEED_NAMESPACE)
                    speed.text = f"{speed_kmh / KMH_PER_MS:.4f}"
    indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "unicode") + "\n"


def as_geojson(summary: Message, trace: Trace, route: Message | None) -> str:
    features = list(route["features"]) if route else []
    for kind, rows in (("estimate", revised_estimates(trace, route)), ("gps", trace.fixes)):
        if len(rows) > 1:
            line = [[lon, lat] for _, lat, lon, *_ in rows]
            features.append(feature("LineString", line, kind=kind, t=[row[0] for row in rows]))
    log = trace_log(trace)
    readings = {"kind": "readings", "columns": plain_columns(log), "rows": plain_rows(log)}
    features.append({"type": "Feature", "geometry": None, "properties": readings})
    return json.dumps({"type": "FeatureCollection", "summary": summary, "features": features}) + "\n"


FORMATS = {"csv": as_csv, "gpx": as_gpx, "geojson": as_geojson}
